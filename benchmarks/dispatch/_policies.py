"""The two rules that mines dispatch by, as peers."""

from collections import Counter

from haulage.dispatch.policy import DispatchPolicy, DispatchState


class NearestTruck(DispatchPolicy):
    """A free truck goes to the nearest shovel that has work and fewer than two trucks coming.

    Without that limit, the whole fleet would queue at one shovel.
    """

    def assign(self, state: DispatchState) -> dict[str, str]:
        coming = Counter(
            load.source
            for name, load in state.loads.items()
            if not state.states[name].status.loaded
        )
        chosen = {}
        for start in state.free:
            if options := state.options(start):
                best = min(options, key=lambda r: (coming[r.source] >= 2, state.empty_s(start, r)))
                chosen[start.truck.name] = best.id
                coming[best.source] += 1
        return chosen


class FixedAssignment(DispatchPolicy):
    """Each truck keeps to one shovel while that has work, the largest on the shortest hauls."""

    def __init__(self) -> None:
        self._shovels: dict[str, str] = {}

    def assign(self, state: DispatchState) -> dict[str, str]:
        chosen = {}
        for start in sorted(state.free, key=lambda each: -each.truck.capacity_t):
            name = start.truck.name
            if not (oldest := {r.source: r for r in reversed(state.options(start))}):
                continue
            if self._shovels.get(name) not in oldest:
                crews = Counter(self._shovels.values())
                _, _, self._shovels[name] = min(
                    (crews[shovel] // 2, state.haul_s(start, request), shovel)
                    for shovel, request in oldest.items()
                )
            chosen[name] = oldest[self._shovels[name]].id
        return chosen
