"""The linear program that plans steady flows of trucks between shovels and dumps."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import inf
from typing import NamedTuple

import numpy as np
from scipy.optimize import linprog
from scipy.sparse import coo_array

from haulage.dispatch.blending import bounds
from haulage.dispatch.haul_times import TravelTimes, drive_s
from haulage.dispatch.request import Request
from haulage.dispatch.terminals import Terminal
from haulage.errors import JobError
from haulage.site.fleet import Truck

QUEUE = ((0.6, 0.15), (0.2, 0.35), (0.1, 0.4), (0.1, 1.1))
"""Each further share of its time that a terminal works, and the trucks that this adds to its mean
queue. So a terminal that never stops has two trucks waiting."""
RANK_WORTH = 3.0
"""An hour of a truck is worth at least this many times as much at the next higher priority."""
MOST_RANKS = 5
IDLE_WORTH = 0.02
"""What a spare truck is worth, as a share of one at work. So the plan uses as few as it can."""
LEAST_WORTH = 0.3
"""The same share, as the least by which a loss of tonnes is turned into a truck's seconds."""

Key = tuple[object, ...]


class Group(NamedTuple):
    """`size` trucks like `truck`, and the numbers of the requests that they may haul."""

    truck: Truck
    size: int
    requests: tuple[int, ...]


@dataclass(frozen=True)
class FlowPlan:
    """`loads_per_h` and `gain_s` are by the numbers of a group and a request.

    `gain_s` is what a load gains, in seconds of its truck, before its driving is counted. It allows
    for the shadow prices of terminals and grades, and for the place where the truck is next free.
    `drive_cost` is, by group, what a second of driving takes from that.
    `backlog_s` is, by terminal, the work that its assigned trucks should amount to, and
    `slack_s` is how much more a dump could do before they arrive.
    """

    loads_per_h: Mapping[tuple[int, int], float]
    gain_s: Mapping[tuple[int, int], float]
    drive_cost: Sequence[float]
    backlog_s: Mapping[str, float]
    slack_s: Mapping[str, float]


class _Program:
    """A linear program that maximises, whose variables and rows have names."""

    def __init__(self) -> None:
        self.columns: dict[Key, tuple[float, float, dict[Key, float]]] = {}
        """Each variable's gain, upper limit, and coefficients by row."""
        self.at_most: dict[Key, float] = {}
        """The rows that are not equal to zero."""

    def solve(self) -> tuple[dict[Key, float], dict[Key, float]]:
        """Return each variable's value, and each row's shadow price."""
        gains, limits, entries = zip(*self.columns.values(), strict=True)
        names = [*self.at_most, *{row: 0 for e in entries for row in e if row not in self.at_most}]
        number, split = {name: n for n, name in enumerate(names)}, len(self.at_most)
        cells = [(number[row], j, v) for j, e in enumerate(entries) for row, v in e.items()]
        rows, columns, values = zip(*cells, strict=True)
        matrix = coo_array((values, (rows, columns)), (len(names), len(gains))).tocsr()
        result = linprog(
            -np.array(gains),
            *(matrix[:split], list(self.at_most.values())),
            *(matrix[split:], np.zeros(len(names) - split)),
            bounds=[(0, limit) for limit in limits],
            method="highs-ds",
        )
        if not result.success:  # Hauling nothing is always feasible, and the fleet is a bound.
            raise JobError(f"dispatch: the plan of flows failed: {result.message}")
        prices = -np.concatenate([result.ineqlin.marginals, result.eqlin.marginals])
        return (
            dict(zip(self.columns, result.x.tolist(), strict=True)),
            dict(zip(names, prices.tolist(), strict=True)),
        )


class _Haul(NamedTuple):
    """A group's load of a request. `hours` are from the start of loading to the end of dumping."""

    request: Request
    tonnes: float
    hours: float
    driving_h: float


class FlowProblem:
    """Maximise tonnes an hour, weighted by priority, with each request as an endless stream.

    The variables are each group's loaded and empty trips an hour. As many trucks leave a terminal
    as reach it. No terminal works more than all of the time, and its queue grows with its use.
    Driving, service and queues together take no more trucks than a group has. The blend at each
    dump is within its windows.
    """

    def __init__(
        self,
        groups: Sequence[Group],
        requests: Sequence[Request],
        terminals: Mapping[str, Terminal],
        times: TravelTimes,
    ) -> None:
        self._groups, self._requests, self._terminals = groups, requests, terminals
        self._hauls: dict[tuple[int, int], _Haul] = {}
        self._returns_h: dict[tuple[int, str, str], float] = {}
        for g, (truck, _, numbers) in enumerate(groups):
            for r in numbers:
                request = requests[r]
                ends, tonnes = (
                    (request.source, request.target),
                    min(truck.capacity_t, request.tonnes),
                )
                driving_h = drive_s(truck, *ends, True, times) / 3600
                served_h = sum(terminals[node].service_s(tonnes) for node in ends) / 3600
                self._hauls[g, r] = _Haul(request, tonnes, driving_h + served_h, driving_h)
            for dump in dict.fromkeys(requests[r].target for r in numbers):
                for shovel in dict.fromkeys(requests[r].source for r in numbers):
                    if (time_s := drive_s(truck, dump, shovel, False, times)) < inf:
                        self._returns_h[g, dump, shovel] = time_s / 3600

    def solve(self) -> FlowPlan:
        gains, least = self._gains()
        program = self._program(gains, IDLE_WORTH * least)
        flows, prices = program.solve()
        hour = [prices["fleet", g] + IDLE_WORTH * least for g in range(len(self._groups))]
        scale = [max(worth, LEAST_WORTH * least) for worth in hour]
        net = {}
        for g, r in self._hauls:
            gain, _, entries = program.columns["haul", g, r]
            net[g, r] = gain - sum(prices[k] * v for k, v in entries.items() if k[0] != "balance")
        ahead = self._worth_of_dumps(flows, prices, net, hour)
        for (g, r), haul in self._hauls.items():
            net[g, r] += ahead[g, haul.request.target] + hour[g] * haul.driving_h
        return FlowPlan(
            {key: flows["haul", *key] for key in self._hauls},
            {(g, r): 3600 * gain / scale[g] for (g, r), gain in net.items()},
            [worth / unit for worth, unit in zip(hour, scale, strict=True)],
            *self._backlogs_s(flows),
        )

    def _gains(self) -> tuple[dict[tuple[int, int], float], float]:
        """Return what each load is worth, and the least that an hour of hauling is."""
        rates: dict[int, list[float]] = defaultdict(list)
        for (g, _), (request, tonnes, hours, _) in self._hauls.items():
            back_h = self._returns_h.get((g, request.target, request.source), hours)
            rates[g].append(tonnes / (hours + back_h))
        step = RANK_WORTH * min(max(max(each) / min(each) for each in rates.values()), 10.0)
        levels = sorted({request.priority for request in self._requests})[-MOST_RANKS:]
        largest_t = max(haul.tonnes for haul in self._hauls.values())
        gains = {
            key: haul.tonnes / largest_t * step ** sum(haul.request.priority > p for p in levels)
            for key, haul in self._hauls.items()
        }
        return gains, max(min(map(min, rates.values())) / largest_t, 1e-3)

    def _program(self, gains: Mapping[tuple[int, int], float], idle: float) -> _Program:
        program, trucks = _Program(), sum(group.size for group in self._groups)
        program.at_most = {("fleet", g): group.size for g, group in enumerate(self._groups)}
        sides = {
            node: bounds(terminal.windows, [r.grades for r in self._requests if r.target == node])
            for node, terminal in self._terminals.items()
        }
        for (g, r), (request, tonnes, hours, _) in self._hauls.items():
            source, target = request.source, request.target
            row: dict[Key, float] = {("fleet", g): hours}
            row |= {("balance", g, source): 1, ("balance", g, target): -1}
            row |= {
                ("use", n): self._terminals[n].interval_s(tonnes) / 3600 for n in (source, target)
            }
            for side in sides[target]:
                row["blend", target, side] = tonnes * side.excess(request.grades)
                program.at_most["blend", target, side] = 0.0
            program.columns["haul", g, r] = gains[g, r] - idle * hours, inf, row
        for (g, dump, shovel), hours in self._returns_h.items():
            row = {("fleet", g): hours, ("balance", g, dump): 1, ("balance", g, shovel): -1}
            program.columns["return", g, dump, shovel] = -idle * hours, inf, row
        for node in self._terminals:
            program.at_most["use", node] = 0.0
            for step, (share, queued) in enumerate(QUEUE):
                row = {("use", node): -share}
                row |= {("fleet", g): queued * k.size / trucks for g, k in enumerate(self._groups)}
                program.columns["queue", node, step] = -idle * queued, 1.0, row
        return program

    def _worth_of_dumps(
        self,
        flows: Mapping[Key, float],
        prices: Mapping[Key, float],
        net: Mapping[tuple[int, int], float],
        hour: Sequence[float],
    ) -> dict[tuple[int, str], float]:
        """Return what it is worth to a group to have a truck free at each dump.

        The shadow price says so only where trucks flow. Another dump is worth the best way from it.
        """
        ends = {(g, r): (g, haul.request.target) for (g, r), haul in self._hauls.items()}
        used = {end for key, end in ends.items() if flows["haul", *key] > 1e-9}
        known = {end: prices["balance", *end] for end in used}
        worth = dict(known)
        for g, dump in set(ends.values()) - used:
            ways = (
                net[g, r] + known[ends[g, r]] - hour[g] * self._returns_h[leg]
                for r in self._groups[g].requests
                if ends[g, r] in used
                and (leg := (g, dump, self._requests[r].source)) in self._returns_h
            )
            worth[g, dump] = max(
                ways, default=min((v for k, v in known.items() if k[0] == g), default=0.0)
            )
        return worth

    def _backlogs_s(self, flows: Mapping[Key, float]) -> tuple[dict[str, float], dict[str, float]]:
        """By Little's law, the trucks bound for a terminal are its flow times their time."""
        loads_per_h: dict[str, float] = defaultdict(lambda: 1e-9)
        ahead: dict[str, float] = defaultdict(float)
        """The trucks that queue at a terminal, and those that drive to it empty."""
        for key, haul in self._hauls.items():
            for node in (haul.request.source, haul.request.target):
                loads_per_h[node] += flows["haul", *key]
        for leg, hours in self._returns_h.items():
            ahead[leg[2]] += flows["return", *leg] * hours
        for node in self._terminals:
            ahead[node] += sum(flows["queue", node, n] * each[1] for n, each in enumerate(QUEUE))
        backlog_s = dict.fromkeys(self._terminals, 0.0)
        use, lead_s = dict(backlog_s), dict[str, float]()
        for key, (request, tonnes, hours, _) in self._hauls.items():
            source, target, flow = request.source, request.target, flows["haul", *key]
            shovel, dump = self._terminals[source], self._terminals[target]
            before_h, queue_h = (ahead[node] / loads_per_h[node] for node in (source, target))
            loading_h = shovel.service_s(tonnes) / 3600
            backlog_s[source] += flow * (before_h + loading_h) * shovel.interval_s(tonnes)
            backlog_s[target] += flow * (before_h + hours + queue_h) * dump.interval_s(tonnes)
            use[target] += flow * dump.interval_s(tonnes) / 3600
            lead_s[target] = max(lead_s.get(target, 0.0), 3600 * (before_h + hours))
        return backlog_s, {dump: max(1 - use[dump], 0.0) * lead_s[dump] for dump in lead_s}
