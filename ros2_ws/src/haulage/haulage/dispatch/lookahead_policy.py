"""The default dispatch policy: a rolling horizon of each truck's next few loads."""

from collections.abc import Sequence
from math import ceil, inf

import numpy as np
from numpy.random import Generator

from haulage.dispatch.haul_times import Haul, TravelTimes
from haulage.dispatch.policy import DispatchPolicy, DispatchState
from haulage.dispatch.problem_builder import TruckStart, pose
from haulage.dispatch.request import Request
from haulage.dispatch.solvers.lookahead import NONE, LookaheadProblem, look_ahead
from haulage.dispatch.solvers.problem import NEVER_S
from haulage.dispatch.work import PATIENCE_S, RESCUE_EVERY

HAULS_AHEAD = 3
"""A longer horizon gains nothing, since it is all replanned whenever a truck becomes free."""
STEPS = 1_200
RANK_WORTH = 3.0
"""A tonne is worth this many of the next lower priority."""


class LookaheadPolicy(DispatchPolicy):
    def __init__(self, steps: int = STEPS) -> None:
        self._steps, self._since_rescue = steps, 0
        self._plans: dict[str, list[str]] = {}

    def warm_up(self, trucks: Sequence[TruckStart], times: TravelTimes, rng: Generator) -> None:
        visit = Haul(Request("", trucks[0].node, trucks[0].node, 0.0), 0.0)
        self._search(DispatchState(0.0, trucks, {}, {}, (), (), times, rng), [visit], is_all=True)

    def assign(self, state: DispatchState) -> dict[str, str]:
        if (pinned := state.pinned) is not None:  # There is no choice.
            return pinned
        free = [start.truck.name for start in state.free]
        hauls = {
            e.request.id: Haul(e.request, e.left_t, (e.request.priority,)) for e in state.shortlist
        }
        oldest = min(state.work, key=lambda entry: entry.since_s)
        is_overdue = state.now_s - oldest.since_s > PATIENCE_S
        rescued = oldest.request.id if is_overdue and self._since_rescue >= RESCUE_EVERY - 1 else ""
        if rescued:
            load_t = min(oldest.left_t, *(start.truck.capacity_t for start in state.trucks))
            hauls[rescued] = Haul(oldest.request, load_t, (inf,))
        self._search(state, list(hauls.values()), len(hauls) == len(state.work) and not rescued)
        chosen = {name: self._plans[name].pop(0) for name in free if self._plans[name]}
        for id_ in chosen.values():
            self._since_rescue = 0 if id_ == rescued else self._since_rescue + 1
        return chosen

    def _search(self, state: DispatchState, hauls: list[Haul], is_all: bool) -> None:
        """Plan each truck's next hauls, starting from the last plan."""
        trucks = state.trucks
        offers, index = len(hauls), {haul.request.id: r for r, haul in enumerate(hauls)}
        plan = np.full((len(trucks), 1 + HAULS_AHEAD), NONE, np.int64)
        due_s, is_loaded = np.zeros(len(trucks)), np.zeros(len(trucks), np.int64)
        for k, start in enumerate(trucks):
            name = start.truck.name
            kept = [index[id_] for id_ in self._plans.get(name, ()) if id_ in index]
            plan[k, 1 : 1 + len(kept)] = kept
            if load := state.loads.get(name):
                seen = state.states[name]
                plan[k, 0], is_loaded[k] = len(hauls), seen.status.loaded
                node = load.target if is_loaded[k] else load.source
                due_s[k] = seen.due_s(node, state.now_s, state.times)
                current = Request(load.id, load.source, load.target, load.tonnes)
                hauls = [*hauls, Haul(current, load.tonnes, min(haul.rank for haul in hauls))]
        problem = pose(trucks, hauls, state.times)
        loads_left = sum(ceil(t / problem.capacity_t.mean()) for t in problem.tonnes[:offers])
        hauls_s = problem.haul_s[problem.haul_s < NEVER_S]
        # Of equal requests, the earlier is worth slightly more.
        worth = RANK_WORTH ** np.minimum(problem.rank, 12) * (1 - 1e-4 * np.arange(len(hauls)))
        lookahead = LookaheadProblem(
            due_s,
            is_loaded,
            worth,
            last_t=0.5 * float(problem.capacity_t.max()),
            cycle_s=2.0 * float(hauls_s.mean()) if hauls_s.size else 1.0,
            is_endgame=bool(is_all and loads_left <= len(trucks) * (HAULS_AHEAD - 1)),
        )
        # A search without a previous plan needs more steps.
        steps = self._steps * (1 if self._plans else 4) * min(plan.size * offers, 200) // 200
        best = look_ahead(problem, lookahead, plan, offers, max(steps, 100), state.rng)
        self._plans = {
            start.truck.name: [hauls[r].request.id for r in row[1:] if r != NONE]
            for start, row in zip(trucks, best.tolist(), strict=True)
        }
