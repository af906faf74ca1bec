"""The line along one road, on the truck's own side of it."""

import math

import numpy as np
import shapely
from scipy.ndimage import gaussian_filter1d, minimum_filter1d

from haulage.paths.drivable_area import MARGIN_M, DrivableArea
from haulage.paths.turns import turn
from haulage.site.model import Floats, Road
from haulage.site.path import Path

PASSING_GAP_M = 4.0
"""Between the sides of two trucks that meet, where the road is wide enough."""
LANE_SHARE = 0.44
"""On a narrower road, the lane is this share of the way from the centre line to the edge."""


def lane(
    ground: DrivableArea, road: Road, from_m: float, to_m: float, on_left: bool
) -> Path | None:
    """Return the lane between two distances along the road, less any end that does not fit."""
    along_m = np.linspace(0, road.length_m, math.ceil(road.length_m) + 1)
    smoothing = round(0.8 * ground.model.length_m)
    line = Path.through(smoothed(road.points_at(along_m)[:, :2], smoothing))
    if road.lanes == 2:
        left_m = _offset_m(ground, line, smoothing) * (1 if on_left else -1)
        yaw = line.poses[:, 2]
        line = Path.through(line.poses[:, :2] + (left_m * [-np.sin(yaw), np.cos(yaw)]).T)
    too_tight = (np.abs(line.curvatures) > ground.max_curvature) | (line.gears < 0)
    good = ground.fits(line.poses) & ~np.append(too_tight, False) & ~np.insert(too_tight, 0, False)
    kept = np.flatnonzero(good & (along_m >= from_m) & (along_m <= to_m))
    return _bridged(ground, line, kept) if len(kept) > 1 else None


def smoothed(points: Floats, sigma: int) -> Floats:
    """Round off the corners, and leave the two ends where they are."""
    pad = 4 * sigma
    padded = np.pad(points, ((pad, pad), (0, 0)), mode="reflect", reflect_type="odd")
    return np.asarray(gaussian_filter1d(padded, sigma, axis=0)[pad:-pad])


def _offset_m(ground: DrivableArea, centre: Path, sigma: int) -> Floats:
    half_m = ground.model.width_m / 2
    widest_m = half_m + PASSING_GAP_M / 2
    line = shapely.LineString(centre.poses[:, :2])
    west, south, east, north = line.buffer(2 * widest_m / LANE_SHARE).bounds
    edges = shapely.clip_by_rect(ground.outline.boundary, west, south, east, north)
    to_edge_m = np.nan_to_num(shapely.distance(edges, shapely.points(line.coords)), nan=1e3)
    offset_m = np.minimum(LANE_SHARE * to_edge_m, to_edge_m - half_m - 2 * MARGIN_M).clip(
        0, widest_m
    )
    return np.asarray(gaussian_filter1d(minimum_filter1d(offset_m, 4 * sigma), 1.5 * sigma))


def _bridged(ground: DrivableArea, line: Path, kept: np.ndarray) -> Path | None:
    """Join the runs of `kept` points, with a turn across each gap between them."""
    parts, start = [], int(kept[0])
    for gap in np.flatnonzero(np.diff(kept) > 1):
        if kept[gap] < start:
            continue
        for radii, may_reverse in ((2, False), (3, False), (5, False), (3, True)):
            reach = radii / ground.max_curvature
            before = kept[(kept <= max(kept[gap] - reach, start))][-1]
            after = kept[(kept >= min(kept[gap + 1] + reach, kept[-1]))][0]
            if bridge := turn(ground, line.pose(before), line.pose(after), may_reverse):
                parts += [Path(line.poses[start : before + 1]), bridge]
                start = after
                break
        else:
            return None
    return Path.joined([*parts, Path(line.poses[start : kept[-1] + 1])])
