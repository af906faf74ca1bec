"""New times for the order that is booked, from where the trucks really are. Compiled.

Each truck goes as early as the trucks before it allow, and does its waiting at the last halt
before the cause. The order does not change, so the result is always a feasible plan.
"""

from math import inf

import numpy as np

from haulage.compiled import compiled
from haulage.site.model import Floats
from haulage.traffic.execution.trip import (
    ENTER_S,
    JOINED,
    LEADS,
    LEAST_S,
    LEAVE_M,
    LEAVE_S,
    RELEASE,
    RESOURCE,
    TINY,
    TURN_S,
)
from haulage.traffic.search.graph import Ints
from haulage.traffic.search.reservations import Conflicts

FIRST, WAITING, END = range(3)
"""A truck's rows start at FIRST, and those from WAITING on are not granted."""
BASE_S, PROGRESS_M, ROAD_WAIT_S = range(3)
"""A truck's time at any point is its driving time plus a shift, which starts as BASE_S."""
PASSES = 12
"""A wait that is moved back to a halt may hold up others. What is left stays on the road."""


@compiled
def retime(  # noqa: C901
    conflicts: Conflicts, table: Floats, spans: Ints, trucks: Floats, shift_s: Floats, out: Floats
) -> bool:
    """Fill in each row's shift, its booking in `out`, and each truck's wait on the road.

    `table` is the trips' tables, end to end, where LEAST_S is the least shift. Return False if the
    order cannot be carried out.
    """
    starts, others = conflicts
    first, following = np.empty(len(starts), np.int64), np.empty(len(table), np.int64)
    owner, done = np.empty(len(table), np.int64), np.empty(len(spans), np.int64)
    for resource in range(len(first)):
        first[resource] = -1
    for truck in range(len(spans)):
        for row in range(spans[truck, FIRST], spans[truck, END]):
            owner[row], shift_s[row] = truck, trucks[truck, BASE_S]
            resource = int(table[row, RESOURCE])
            if row < spans[truck, WAITING]:
                table[row, TURN_S] = -inf
            if table[row, LEAVE_M] > trucks[truck, PROGRESS_M] + TINY:
                following[row], first[resource] = first[resource], row
            else:
                table[row, LEAVE_S] = -inf
    for _ in range(PASSES):
        for truck in range(len(spans)):
            done[truck] = spans[truck, WAITING]
        moving, left = True, 0
        while moving:
            moving, left = False, 0
            for truck in range(len(spans)):
                row, least_s = done[truck], shift_s[done[truck] - 1]
                while row < spans[truck, END] and least_s < inf:
                    least_s, resource = max(least_s, table[row, LEAST_S]), int(table[row, RESOURCE])
                    for other in range(starts[resource], starts[resource + 1]):
                        rival = first[others[other]]
                        while rival >= 0:
                            if table[rival, TURN_S] < table[row, TURN_S] and owner[rival] != truck:
                                release = rival + int(table[rival, RELEASE])
                                free_s = table[rival, LEAVE_S] + shift_s[release]
                                free_s = free_s if release < done[owner[rival]] else inf
                                least_s = max(least_s, free_s - table[row, ENTER_S])
                            rival = following[rival]
                    row += 1
                    if least_s < inf and (row == spans[truck, END] or not table[row, JOINED]):
                        for granted in range(done[truck], row):
                            shift_s[granted] = least_s
                        done[truck], moving = row, True
                left += spans[truck, END] - done[truck]
        if left:
            return False
        settled = True
        for truck in range(len(spans)):
            trucks[truck, ROAD_WAIT_S], last_s = 0.0, shift_s[spans[truck, END] - 1]
            for row in range(spans[truck, END] - 1, spans[truck, WAITING] - 1, -1):
                if not table[row, LEADS]:
                    trucks[truck, ROAD_WAIT_S] += shift_s[row] - shift_s[row - 1]
                    continue
                if last_s > shift_s[row] + 0.01:
                    table[row, LEAST_S], settled = last_s, False
                last_s = shift_s[row - 1]
        if settled:
            break
    for row in range(len(table)):
        granted = row < spans[owner[row], WAITING]
        out[row, 0] = table[row, RESOURCE]
        out[row, 1] = -inf if granted else table[row, ENTER_S] + shift_s[row]
        out[row, 2] = table[row, LEAVE_S] + shift_s[row + int(table[row, RELEASE])]
    return True
