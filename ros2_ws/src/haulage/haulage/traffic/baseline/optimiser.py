"""The fleet paper's static planning as it was published, as a baseline.

Wahde, Bellone and Torabi, "A method for real-time dynamic fleet mission planning for autonomous
mining", 2019. Each truck keeps to its quickest route. Only its waits and its visits to bays change.
"""

from collections.abc import Iterator, Sequence
from math import inf
from typing import NamedTuple

import numpy as np

from haulage.site.model import Kind
from haulage.site.network import Move, Network
from haulage.traffic.baseline.evaluation import Roads
from haulage.traffic.baseline.operators import (
    FIXED,
    INTO_BAY,
    OUT_OF_BAY,
    POPULATION,
    UNVISITED,
    WAITS,
    Genome,
    breed,
    decode,
)
from haulage.traffic.mission import Item, Mission, Plan
from haulage.traffic.scheduling.prioritised import Schedule, Stop
from haulage.traffic.search.graph import SearchGraph, SearchGraphs

SECONDS_PER_TRUCK = 3.0
GENERATIONS_PER_S = 100
"""The paper's program made "several thousand" in 30 s. Counting them lets a seed repeat."""


class Draft(NamedTuple):
    """A plan whose first `frozen` items cannot change. The truck is at its start from `since_s`."""

    plan: Plan
    frozen: int = 0
    since_s: float = -inf


def first_plan(chart: SearchGraph, mission: Mission, depart_s: float) -> Plan:
    """The quickest route, without a wait."""
    items = []
    for move in chart.route(chart.quickest(chart.vertex[mission.start], mission.goal)):
        items.append(Item(move, depart_s))
        depart_s += move.duration_s
    return Plan(mission, tuple(items))


def solve(
    network: Network | SearchGraphs,
    missions: Sequence[Mission],
    stop: Stop | None = None,
    seed: int = 0,
) -> Schedule:
    """An iteration is a generation. By default there are as many as in the paper's own time."""
    graphs = network if isinstance(network, SearchGraphs) else SearchGraphs(network)
    drafts = [Draft(first_plan(graphs.at_pace(m.pace), m, 0.0)) for m in missions]
    if any(graphs.network.places[d.plan.end].node != d.plan.mission.goal for d in drafts):
        return Schedule((), 0)
    optimiser, generations = Optimiser(graphs, drafts, 0.0, np.random.default_rng(seed)), 0
    most = SECONDS_PER_TRUCK * GENERATIONS_PER_S * len(missions)
    while True:
        solved, generations = optimiser.run(1) > 0, generations + 1
        if stop(generations, solved) if stop else generations >= most:
            return Schedule(optimiser.plans() if solved else (), generations)


class Optimiser:
    """It starts from copies of the drafts. Nothing that it changes starts before `now_s`."""

    def __init__(
        self, atlas: SearchGraphs, drafts: Sequence[Draft], now_s: float, rng: np.random.Generator
    ) -> None:
        self._network, self._drafts, self._now_s, self._rng = atlas.network, drafts, now_s, rng
        self._graphs = [atlas.at_pace(draft.plan.mission.pace) for draft in drafts]
        starts = [(draft.plan.mission.start, draft.since_s - now_s) for draft in drafts]
        self._roads = Roads.of(self._network, self._graphs[0], starts)
        rows = [
            (truck, self._graphs[truck].number[move.name], role, move.duration_s, gene)
            for truck, draft in enumerate(drafts)
            for move, role, gene in self._steps(self._graphs[truck], draft)
        ]
        table = np.array(rows, float).reshape(-1, 5)
        steps, duration_s = table[:, :3].astype(np.int64), table[:, 3].copy()
        direct = steps[:, 2] <= WAITS
        self._genome = Genome(
            steps,
            np.searchsorted(steps[:, 0], np.arange(len(drafts) + 1)),
            duration_s,
            np.array([self._begin_s(draft) - now_s for draft in drafts]),
            float(np.bincount(steps[direct, 0], duration_s[direct], 1).max()),
            int(direct.sum()),
        )
        self._population, self._scores = np.tile(table[:, 4], (POPULATION, 1)), np.zeros(POPULATION)
        self._best = 0

    def run(self, generations: int) -> float:
        """Return the best score, which is above zero if that fleet mission is feasible."""
        self._best = breed(
            self._roads, self._genome, self._population, self._scores, self._rng, generations
        )
        return float(self._scores[self._best])

    def plans(self) -> tuple[Plan, ...]:
        table = np.empty((len(self._genome.steps), 4))
        count = decode(self._genome, self._population[self._best], table)
        items: list[list[Item]] = [[] for _ in self._drafts]
        for truck, way, depart_s, _ in table[:count].tolist():
            move = self._graphs[int(truck)].moves[int(way)]
            items[int(truck)].append(Item(move, self._now_s + depart_s))
        return tuple(
            Plan(d.plan.mission, tuple(i)) for d, i in zip(self._drafts, items, strict=True)
        )

    def _begin_s(self, draft: Draft) -> float:
        return draft.plan.items[0].depart_s if draft.frozen else self._now_s

    def _steps(self, graph: SearchGraph, draft: Draft) -> Iterator[tuple[Move, int, float]]:
        """Yield each step that the mission has or could have, with its role and its gene."""
        items, priority, places = (
            draft.plan.items,
            draft.plan.mission.priority,
            self._network.places,
        )
        arrivals_s = [self._begin_s(draft), *(item.arrive_s for item in items)]
        waits_s = [max(item.depart_s - at_s, 0.0) for item, at_s in zip(items, arrivals_s)]  # noqa: B905
        visits: dict[str, float] = {}
        for index, (move, _) in enumerate(items):
            following = items[index + 1].move if index + 1 < len(items) else None
            if index < draft.frozen:
                yield move, FIXED, waits_s[index]
            elif following and following.name == move.back:
                visits[move.target] = waits_s[index + 1]
            elif move.source not in visits:
                kind = places[move.source].kind
                if index and not priority and kind is Kind.JUNCTION:
                    came = draft.frozen and items[draft.frozen - 1].move.source
                    for into, out in self._bays(graph, move.source):
                        if into.target in visits or into.target not in (came, move.target):
                            yield into, INTO_BAY, 0.0
                            yield out, OUT_OF_BAY, visits.get(into.target, UNVISITED)
                visits = {}
                may_wait = index == 0 or (kind is Kind.BAY and not priority)
                yield move, WAITS if may_wait else FIXED, waits_s[index] * may_wait

    def _bays(self, graph: SearchGraph, junction: str) -> Iterator[tuple[Move, Move]]:
        for into in graph.route(graph.leaving(graph.vertex[junction])):
            if self._network.places[into.target].kind is Kind.BAY and into.back in graph.number:
                yield into, graph.moves[graph.number[into.back]]
