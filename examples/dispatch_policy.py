"""A dispatch policy: each free truck takes the request that it can finish soonest.

./run simulate dapai --requests requests.csv --dispatch examples.dispatch_policy:ShortestCycle
"""

from collections import Counter

from haulage.interfaces import DispatchPolicy, DispatchState

LOADING_S = 210.0
"""The wait for each truck that is ahead at the shovel."""


class ShortestCycle(DispatchPolicy):
    """Priority comes first, and then the time to queue, drive there, load, haul and dump."""

    def assign(self, state: DispatchState) -> dict[str, str]:
        queue = Counter(
            load.source
            for truck, load in state.loads.items()
            if not state.states[truck].status.loaded
        )
        chosen = {}
        for start in state.free:
            ranked = []
            for request in state.options(start):
                arrival_s = max(state.empty_s(start, request), queue[request.source] * LOADING_S)
                cycle_s = arrival_s + state.haul_s(start, request)
                ranked.append((-request.priority, cycle_s, request.id, request.source))
            if ranked:
                _, _, chosen[start.truck.name], shovel = min(ranked)
                queue[shovel] += 1
        return chosen
