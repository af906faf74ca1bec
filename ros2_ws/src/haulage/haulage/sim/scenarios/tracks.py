"""Smooth tracks, in their own lanes, for the trucks of a simulated shift."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.ndimage import gaussian_filter1d

from haulage.hazards.roads import Fix
from haulage.sim.metrics.passage import Passage
from haulage.site.model import Floats, Site

LANE_M = 4.0
ROUNDING_M = 7.0
STEP_S = 0.5
TIME, X, Y, YAW, SPEED, TURN, TRAVEL = range(7)


class Track:
    """One truck's shift. Each of its `runs` is a drive with no stop, and has a row a metre."""

    def __init__(self, site: Site, passages: Sequence[Passage], start: str, end_s: float) -> None:
        drives = list(_split_at_stops(passages))
        self.runs = [_run(site, each) for each in drives]
        self.loaded = [each[0].loaded for each in drives]
        travel_m = 0.0
        for run in self.runs:
            run[:, TRAVEL] += travel_m
            travel_m = run[-1, TRAVEL]
        standing = np.array([[0.0, *site.nodes[start].position[:2], 0, 0, 0, 0]])
        self.rows = np.vstack(self.runs or [standing])
        self.steps = sampled(self.rows, np.arange(0, end_s + 2 * STEP_S, STEP_S))
        """A row for each half second of the shift."""

    def pose_at(self, at_s: float) -> Fix:
        return Fix(*sampled(self.rows, np.array([at_s]))[0, X : YAW + 1].tolist())

    def passes(self, x: float, y: float, within_m: float) -> list[int]:
        """Return the nearest row of each pass by a point."""
        gaps_m = np.hypot(self.rows[:, X] - x, self.rows[:, Y] - y)
        near = np.flatnonzero(gaps_m < within_m)
        groups = np.split(near, np.flatnonzero(np.diff(near) > 1) + 1) if len(near) else []
        return [int(group[gaps_m[group].argmin()]) for group in groups]

    def time_before(self, row: int, before_m: float) -> float | None:
        """Return when the truck was `before_m` short of a row, or None if it started nearer."""
        travel_m = self.rows[:, TRAVEL]
        index = int(travel_m.searchsorted(travel_m[row] - before_m, "right")) - 1
        return float(self.rows[index, TIME]) if index >= 0 else None


def sampled(rows: Floats, times_s: Floats) -> Floats:
    return np.column_stack([times_s, *(np.interp(times_s, rows[:, TIME], c) for c in rows.T[1:])])


def _split_at_stops(passages: Sequence[Passage]) -> Iterator[list[Passage]]:
    run: list[Passage] = []
    for passage in passages:
        if run and (passage.depart_s > run[-1].arrive_s + 0.5 or passage.target == run[-1].source):
            yield run
            run = []
        run.append(passage)
    if run:
        yield run


def _run(site: Site, passages: Sequence[Passage]) -> Floats:
    parts = []
    for passage in passages:
        road = site.ways[passage.source, passage.target]
        share = np.linspace(0, 1, max(round(road.length_m), 3), endpoint=False)
        points = road.points_at(share * road.length_m)[:, :2]
        at_s = passage.depart_s + share * max(passage.arrive_s - passage.depart_s, 0.01)
        left_m = LANE_M * (road.lanes - 1) * (1 if site.drives_on_left else -1)
        parts.append(np.column_stack([at_s, points, np.full(len(share), left_m)]))
    at_s, x, y, left_m = gaussian_filter1d(np.vstack(parts), ROUNDING_M, axis=0, mode="nearest").T
    yaw = np.unwrap(np.arctan2(np.gradient(y), np.gradient(x)))
    x, y = gaussian_filter1d(
        [x - left_m * np.sin(yaw), y + left_m * np.cos(yaw)], 3.0, mode="nearest"
    )
    dx, dy = np.gradient(x, at_s), np.gradient(y, at_s)
    yaw = np.unwrap(np.arctan2(dy, dx))
    travel_m = np.concatenate(([0.0], np.cumsum(np.hypot(np.diff(x), np.diff(y)))))
    rows = np.column_stack([at_s, x, y, yaw, np.hypot(dx, dy), np.gradient(yaw, at_s), travel_m])
    rows[[0, -1], SPEED] = 0.0
    return rows
