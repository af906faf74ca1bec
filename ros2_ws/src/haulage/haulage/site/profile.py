"""The long section of a road or a route: its heights and grades, by distance."""

from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise

import numpy as np

from haulage.errors import InputError, quoted, suggestion
from haulage.site.matrix import PathMatrix
from haulage.site.model import Floats, Kind, Pace, Road, Site

WINDOW_M = 20.0
"""A grade is taken over about a truck's length, so that a survey's noise is no steep spot."""
LOADED = Pace(loaded=True)


class Profile:
    """Roads that follow each other. A grade is the rise over the run in plan, positive uphill."""

    def __init__(self, roads: Sequence[Road]) -> None:
        self.roads = roads
        self.points = np.vstack([roads[0].points[:1], *(road.points[1:] for road in roads)])
        steps = np.diff(self.points, axis=0)
        self.distance_m = np.cumsum([0.0, *np.linalg.norm(steps, axis=1)])
        self.length_m = float(self.distance_m[-1])
        self.rise_m = float(steps[:, 2].clip(min=0).sum())
        self.fall_m = float(-steps[:, 2].clip(max=0).sum()) + 0.0
        self._run_m = np.cumsum([0.0, *np.hypot(steps[:, 0], steps[:, 1])])

    @cached_property
    def grades(self) -> Floats:
        """The grade from each point to the next, or over `WINDOW_M` where they are nearer."""
        run_m = self._run_m
        spans_m = np.diff(run_m).clip(min=min(WINDOW_M, max(run_m[-1], 0.01)))
        starts_m = ((run_m[:-1] + run_m[1:] - spans_m) / 2).clip(0, (run_m[-1] - spans_m).clip(0))
        heights_m = np.interp([starts_m, starts_m + spans_m], run_m, self.points[:, 2])
        return np.asarray((heights_m[1] - heights_m[0]) / spans_m)

    @property
    def mean_grade(self) -> float:
        return (self.rise_m - self.fall_m) / max(float(self._run_m[-1]), 0.01)

    @property
    def steepest(self) -> float:
        return float(self.grades[np.abs(self.grades).argmax()])


def route_profile(site: Site, source: str, target: str) -> Profile:
    """Return the profile of the quickest way at the roads' loaded speeds."""
    names = {name.casefold(): name for name in site.nodes} | {name: name for name in site.nodes}
    ends = []
    for name in (source, target):
        if not (node := names.get(name) or names.get(name.casefold())):
            raise InputError(
                f"{site.name} has no node {quoted(name)}{suggestion(name, site.nodes)}"
            )
        ends.append(node)
    if len(path := PathMatrix(site).path(ends[0], ends[1], LOADED) or []) < 2:
        raise InputError(f"{site.name} has no route from {ends[0]} to {ends[1]}")
    return Profile([site.ways[way] for way in pairwise(path)])


def haul_profiles(site: Site, most: int = 400) -> list[Profile]:
    """Return the profiles from load points to dumps, the greatest climb first."""
    matrix = PathMatrix(site)
    pairs = [(a, b) for a in site.of_kind(Kind.LOAD) for b in site.of_kind(Kind.DUMP)][:most]
    paths = filter(None, (matrix.path(a, b, LOADED) for a, b in pairs))
    profiles = [Profile([site.ways[way] for way in pairwise(path)]) for path in paths]
    return sorted(profiles, key=lambda profile: -round(profile.rise_m, 1))
