"""Where each task's episodes are driven."""

import math
from collections.abc import Iterator, Sequence
from enum import StrEnum
from itertools import count, pairwise
from typing import NamedTuple

import networkx as nx
import numpy as np

from haulage.driving.fusion.behaviour import TURN_RAD, TURN_WITHIN_M
from haulage.driving.fusion.driver import HANDOVER_M
from haulage.errors import InputError
from haulage.paths.drivable_area import footprints
from haulage.paths.survey import Stretch, Survey
from haulage.sim.scenarios.proving_ground import pose_beside
from haulage.sim.scenarios.route_sampler import forks, forward_stretches, length_of, wander
from haulage.site.model import Pace
from haulage.site.path import Route

LANE_M, NAVIGATION_M = 1500.0, 1000.0
RUN_OUT_M = HANDOVER_M + 2
"""A route goes on this far beyond its goal, since the tracker drives the end of every stop."""
DISTURBED_M, DISTURBED_RAD = 1.0, math.radians(10)
RECOVERY_MPS = 20 / 3.6
"""The paper's speed limit. A recovery starts at this, or at the route's speed if that is lower."""
RECOVERY_ROUTE_M = 190.0
STRAIGHT_RAD = math.radians(4)
BEAM, TRIES = 200, 200


class Task(StrEnum):
    LANE = "lane"
    RECOVERY = "recovery"
    NAVIGATION = "navigation"


class Bend(StrEnum):
    STRAIGHT = "straight"
    LEFT = "left"
    RIGHT = "right"


class Course(NamedTuple):
    """`kind` is a lane run's direction, or a recovery's bend. Distances are along `route`."""

    task: Task
    kind: str
    route: Route
    loaded: bool
    start_m: float
    goal_m: float
    speed_mps: float = 0.0
    left_m: float = 0.0
    turn_rad: float = 0.0


class Courses:
    """Where a site is too small for a task, its courses are as long as they can be."""

    def __init__(self, survey: Survey, task: Task, bend: Bend | None = None) -> None:
        self._survey, self._task, self._graph = survey, task, forward_stretches(survey)
        self._lane = _lane_road(survey, self._graph) if task is Task.LANE else []
        self._forks, self._bends = forks(survey.site), []
        if task is Task.RECOVERY:
            asked = [bend] if bend else list(Bend)
            rng = np.random.default_rng(0)
            self._bends = [each for each in asked if self._recovery(rng, each, False)]
            if not self._bends:
                wanted = " or ".join(asked)
                raise InputError(f"{survey.site.name} has no {wanted} road with room to recover on")

    def course(self, seed: int, number: int) -> Course:
        """Episodes alternate among the directions or bends, and between loaded and empty."""
        rng = np.random.default_rng([seed, number, 8])
        kinds = len(self._lane or self._bends) or 1
        turn, loaded = number % kinds, bool(number // kinds % 2)
        if self._task is Task.LANE:
            route = self._route(walk := self._lane[turn], loaded)
            spare_m = route.path.length_m - RUN_OUT_M - LANE_M
            kind = f"{walk[0].walk[0]} to {walk[-1].walk[-1]}"
            return self._along(kind, route, loaded, rng.uniform(0, max(spare_m, 0.0)), LANE_M)
        if self._task is Task.NAVIGATION:
            return self._navigation(rng, loaded)
        return next(filter(None, (self._recovery(rng, self._bends[turn], loaded) for _ in count())))

    def _route(self, walk: Sequence[Stretch], loaded: bool) -> Route:
        return self._survey.route(1, [stretch.name for stretch in walk], Pace(loaded))

    def _along(self, kind: str, route: Route, loaded: bool, start_m: float, for_m: float) -> Course:
        goal_m = min(start_m + for_m, route.path.length_m - RUN_OUT_M)
        if goal_m < start_m + HANDOVER_M:
            raise InputError(f"{self._survey.site.name} has no road long enough to drive a task on")
        return Course(self._task, kind, route, loaded, start_m, goal_m)

    def _navigation(self, rng: np.random.Generator, loaded: bool) -> Course:
        """From a standstill at a random place, by the shortest route towards another."""
        for_m, stretches = NAVIGATION_M * rng.uniform(1.0, 1.2), list(self._graph)
        best: tuple[tuple[bool, float], list[Stretch], float] | None = None
        for _ in range(TRIES):
            first = stretches[rng.integers(len(stretches))]
            walks = list(nx.single_source_dijkstra_path(self._graph, first).values())
            walk, start_m = walks[rng.integers(len(walks))], rng.uniform(0, first.length_m)
            reach_m = min(length_of(walk) - RUN_OUT_M - start_m, for_m)
            passed = (start_m < at_m < start_m + reach_m for at_m in self._junctions_m(walk))
            merit = any(passed), reach_m
            if best is None or merit > best[0]:
                best = merit, walk, start_m
            if merit == (True, for_m):
                break
        assert best is not None
        return self._along("", self._route(best[1], loaded), loaded, best[2], for_m)

    def _junctions_m(self, walk: Sequence[Stretch]) -> Iterator[float]:
        """Yield the distance to each fork."""
        before_m = 0.0
        for stretch in walk:
            for node, at_m in stretch.marks:
                if node in self._forks:
                    yield before_m + at_m
            before_m += stretch.length_m

    def _recovery(self, rng: np.random.Generator, bend: Bend, loaded: bool) -> Course | None:
        """The whole disturbance, to either side, at a place where the body has a metre to spare."""
        for attempt in range(TRIES):
            route = self._route(wander(self._graph, rng, 3 * RECOVERY_ROUTE_M), loaded)
            path, needed_m = route.path, RECOVERY_ROUTE_M / (1 + attempt // (TRIES // 3))
            places_m = np.arange(0, path.length_m - needed_m, 2.0)
            ahead_m = places_m[:, None] + TURN_WITHIN_M * np.linspace(0, 2, 9)
            turns = np.interp(ahead_m, path.distance_m, path.poses[:, 2])
            turns -= turns[:, :1]
            suits = {
                Bend.STRAIGHT: np.abs(turns).max(axis=1) < STRAIGHT_RAD,
                Bend.LEFT: turns[:, 4] > TURN_RAD,
                Bend.RIGHT: turns[:, 4] < -TURN_RAD,
            }[bend]
            if not suits.any():
                continue
            at_m = float(rng.choice(places_m[suits]))
            left_m, turn_rad = (rng.choice((-1, 1), 2) * (DISTURBED_M, DISTURBED_RAD)).tolist()
            poses = np.array([pose_beside(path, at_m, left_m, turn_rad)])
            if self._survey.site.outline.covers(footprints(poses, self._survey.model, 1.0)[0]):
                speed_mps = min(np.interp(at_m, path.distance_m, route.speed_mps), RECOVERY_MPS)
                where = at_m, path.length_m - RUN_OUT_M, float(speed_mps), left_m, turn_rad
                return Course(self._task, bend, route, loaded, *where)
        return None


def _lane_road(survey: Survey, graph: nx.DiGraph) -> list[list[Stretch]]:
    """Return one road in each direction: of two lanes if it can be, with the fewest junctions."""
    by_walk = {stretch.walk: stretch for stretch in graph}
    two_way = graph.subgraph(each for each in graph if each.walk[::-1] in by_walk)
    usable = two_way if length_of(list(two_way)) > length_of(list(graph)) / 2 else graph

    def cost(walk: list[Stretch]) -> float:
        lanes = [survey.site.ways[stretch.ways[0]].lanes for stretch in walk]
        narrow_m = sum(each.length_m for each, n in zip(walk, lanes, strict=True) if n == 1)
        junctions = sum(len(stretch.marks) for stretch in walk)
        return junctions + 5 * sum(a != b for a, b in pairwise(lanes)) + narrow_m / 200

    def merit(walk: list[Stretch]) -> tuple[float, float]:
        return min(length_of(walk), LANE_M + RUN_OUT_M), -cost(walk)

    walks = [[stretch] for stretch in graph if stretch in usable]
    best = max(walks, key=merit)
    while walks := [
        [*walk, onward]
        for walk in sorted(walks, key=lambda walk: cost(walk) / length_of(walk))[:BEAM]
        for onward in usable[walk[-1]]
        if length_of(walk) < LANE_M + RUN_OUT_M
    ]:
        best = max(best, *walks, key=merit)
    if usable is graph:
        return [best]
    return [best, [by_walk[stretch.walk[::-1]] for stretch in reversed(best)]]
