"""Where on level ground a truck's LiDARs cannot see a person, by their beams and its body."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from haulage.errors import InputError, quoted
from haulage.sim.sensors.profiles import PROFILES, LidarProfile, lidar_profile
from haulage.site.model import Floats, Singles
from haulage.site.transforms import Transform
from haulage.site.truck import TruckModel

PERSON_M, PERSON_RADIUS_M = 1.7, 0.25
CELL_M = 0.1


class MountedLidar(NamedTuple):
    frame: str
    mount: Transform
    profile: LidarProfile
    latency_s: float = 0.0

    def beams(self, model: TruckModel) -> tuple[Singles, Floats]:
        """Return unit vectors in its frame, by columns, and the range of each to the body."""
        profile = self.profile
        up, around = np.radians(np.meshgrid(profile.elevations_deg, profile.azimuths_deg))
        parts = np.cos(up) * np.cos(around), np.cos(up) * np.sin(around), np.sin(up)
        beams = np.stack(parts, axis=-1).reshape(-1, 3)
        ways, body_m = beams @ self.mount.rotation.T + 1e-12, np.full(len(beams), np.inf)
        for box in model.sensors.body:
            ends = (np.array([box.min_m, box.max_m]) - self.mount.position_m)[:, None] / ways
            enter, leave = ends.min(axis=0).max(axis=1), ends.max(axis=0).min(axis=1)
            body_m = np.where((enter > 0) & (enter < leave), np.minimum(body_m, enter), body_m)
        return beams.astype(np.float32), body_m


def mounted_lidars(model: TruckModel, main: LidarProfile | None = None) -> list[MountedLidar]:
    """Return the layout's LiDARs, or else one on the roof. `main` replaces the first's profile."""
    lidars: list[MountedLidar] = []
    for each in model.sensors.lidars:
        place = f"{model.name}: the LiDAR {quoted(each.frame)}"
        if (mount := model.sensors.pose(each.frame)) is None:
            raise InputError(f"{place} has no pose in the truck's file or its URDF")
        try:
            profile = main if main and not lidars else lidar_profile(each.profile)
        except InputError as error:
            raise InputError(f"{place}: {error}") from None
        lidars.append(MountedLidar(each.frame, mount, profile, each.latency_s))
    return lidars or [MountedLidar("lidar", Transform(*model.lidar_m), main or PROFILES["haul16"])]


class BlindZones(NamedTuple):
    """`seen` has, for each LiDAR, a grid of the places where a beam would strike a person.

    It must strike them above the truck's ground clearance, since nothing lower is an obstacle.
    """

    model: TruckModel
    lidars: Sequence[MountedLidar]
    x_m: Floats
    y_m: Floats
    seen: NDArray[np.bool_]

    @classmethod
    def of(cls, model: TruckModel, lidars: Sequence[MountedLidar], reach_m: float) -> "BlindZones":
        from scipy.ndimage import distance_transform_edt

        side_m = model.width_m / 2 + reach_m
        x_m = np.arange(-model.rear_overhang_m - reach_m, model.front_m + reach_m, CELL_M)
        y_m = np.arange(-side_m, side_m, CELL_M)
        seen = np.zeros((len(lidars), len(x_m), len(y_m)), bool)
        for crossed, lidar in zip(seen, lidars, strict=True):
            beams, body_m = lidar.beams(model)
            ways, start = beams @ lidar.mount.rotation.T, lidar.mount.position_m
            farthest_m = min(lidar.profile.range_m, np.hypot(np.ptp(x_m), np.ptp(y_m)))
            for range_m in np.arange(0, farthest_m, CELL_M):
                height_m = start[2] + range_m * ways[:, 2]
                strikes = (height_m > model.belly_m) & (height_m < PERSON_M) & (range_m < body_m)
                places = start[:2] + range_m * ways[strikes, :2] - (x_m[0], y_m[0])
                i, j = (places / CELL_M).round().astype(int).T
                inside = (i >= 0) & (i < len(x_m)) & (j >= 0) & (j < len(y_m))
                crossed[i[inside], j[inside]] = True
            if crossed.any():
                crossed[:] = distance_transform_edt(~crossed) * CELL_M <= PERSON_RADIUS_M
        return cls(model, lidars, x_m, y_m, seen)

    def depths_m(self) -> dict[str, float]:
        """Return how far from each side of the body the unseen ground next to it reaches."""
        model, blind = self.model, np.asarray(~self.seen.any(axis=0))
        side_m, x_m, y_m = model.width_m / 2, self.x_m, self.y_m
        across = blind[:, np.abs(y_m) <= side_m]
        along = blind[(x_m >= -model.rear_overhang_m) & (x_m <= model.front_m)].T
        sides = {
            "ahead": across[x_m > model.front_m + PERSON_RADIUS_M],
            "behind": across[x_m < -model.rear_overhang_m - PERSON_RADIUS_M][::-1],
            "left": along[y_m > side_m + PERSON_RADIUS_M],
            "right": along[y_m < -side_m - PERSON_RADIUS_M][::-1],
        }
        cells = {side: int(rows.cumprod(axis=0).sum(axis=0).max()) for side, rows in sides.items()}
        return {side: round(n and n * CELL_M + PERSON_RADIUS_M, 1) for side, n in cells.items()}

    def summary(self) -> str:
        reach_m = self.x_m[-1] - self.model.front_m
        sides = [
            f"{f'over {reach_m:.0f}' if depth_m >= reach_m else depth_m} m {side}"
            for side, depth_m in self.depths_m().items()
            if depth_m
        ]
        return f"blind to {', '.join(sides)}" if sides else "no blind zone next to the body"
