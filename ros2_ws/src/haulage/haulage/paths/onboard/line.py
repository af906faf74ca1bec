"""Cutting and splicing of routes, preserving their stations."""

from dataclasses import replace

import numpy as np

from haulage.paths.speeds import speed_limits
from haulage.site.model import Floats
from haulage.site.path import Path, Pose, Route
from haulage.site.truck import TruckModel


def stations(route: Route) -> Floats:
    return route.path.distance_m if route.station_m is None else route.station_m


def point_at(route: Route, distance_m: float) -> int:
    """Return the last point that is not beyond this distance, or else the first."""
    return max(int(np.searchsorted(route.path.distance_m, distance_m + 1e-6)) - 1, 0)


def points_at(route: Route, from_m: float, to_m: float) -> tuple[int, int]:
    """Return the points at two stations."""
    return point_at(route, route.distance_at(from_m)), point_at(route, route.distance_at(to_m))


def pose_at(route: Route, distance_m: float) -> Pose:
    return route.path.pose_at(distance_m)


def part(route: Route, first: int, last: int) -> Route:
    return _of_rows(route, _rows(route)[first : last + 1])


def spliced(route: Route, piece: Route, tail: Route, model: TruckModel, loaded: bool) -> Route:
    """Return `route` up to where `piece` starts, then that, and then the rest of `tail`."""
    first_m, last_m = stations(piece)[[0, -1]]
    rows = (
        _rows(route)[stations(route) < first_m - 1e-8],
        _rows(piece),
        _rows(tail)[stations(tail) > last_m + 1e-8],
    )
    whole = _of_rows(tail, np.vstack(rows))
    speed_mps = speed_limits(whole.path, whole.height_m, whole.speed_mps, model, loaded)
    return replace(whole, speed_mps=speed_mps)


def continued(route: Route, tail: Route, station_m: float) -> Route:
    """Return `route` up to a station, and `tail` beyond it."""
    kept = _rows(route)[stations(route) <= station_m + 1e-8]
    return _of_rows(tail, np.vstack([kept, _rows(tail)[stations(tail) > station_m + 1e-8]]))


def standstill(route: Route, pose: Pose, station_m: float) -> Route:
    """Return a route too short to drive, which holds a truck where it is."""
    x, y, yaw = pose
    poses = np.array([pose, (x + 0.01 * np.cos(yaw), y + 0.01 * np.sin(yaw), yaw)])
    height_m = np.full(2, np.interp(station_m, stations(route), route.height_m))
    station = np.array([station_m, station_m + 1e-7])
    return replace(
        route, path=Path(poses), height_m=height_m, speed_mps=np.ones(2), station_m=station
    )


def _rows(route: Route) -> Floats:
    return np.column_stack([route.path.poses, route.height_m, route.speed_mps, stations(route)])


def _of_rows(like: Route, rows: Floats) -> Route:
    poses = rows[:, :3].copy()
    poses[:, 2] = np.unwrap(poses[:, 2])
    height_m, speed_mps, station_m = rows[:, 3:].T.copy()
    return replace(
        like, path=Path(poses), height_m=height_m, speed_mps=speed_mps, station_m=station_m
    )
