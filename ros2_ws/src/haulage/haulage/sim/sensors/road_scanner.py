"""A simulated road scanner: a tilted 2D laser and three gyroscopes on a sprung chassis.

Its ground has the site's grades. It is rough and rolling, with a berm along the outline. The
chassis pitches and rolls with the ground, swings about that, and squats under a load.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import shapely
from scipy import ndimage
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation
from shapely.geometry.base import BaseGeometry

from haulage.hazards.mount import Mount
from haulage.sim.sensors import beams
from haulage.sim.world.obstacles import Obstacle, ObstacleKind
from haulage.sim.world.terrain import Terrain
from haulage.site.model import Floats, Site

RATE_HZ = 75.0
ANGLES_RAD = np.radians(np.linspace(-50, 50, 201))
"""Half a degree apart, as an industrial scanner gives at this rate. Such scanners cover 100 to 190
degrees."""
TOP_SPEED_MPS = 60 / 3.6
LOADED_MASS = 0.6
"""A full load slows the swing as so much more mass would, on springs that stiffen."""
TILE_M, TILE_CELLS = 64.0, 128
SHAPES = {
    ObstacleKind.ROCK: beams.ROCK,
    ObstacleKind.POTHOLE: beams.HOLE,
    ObstacleKind.DITCH: beams.TRENCH,
    ObstacleKind.MACHINE: beams.BOX,
}


@dataclass(frozen=True)
class Conditions:
    """Standard deviations, all assumed. The suspension's are at 60 km/h, and less when slower."""

    range_m: float = 0.02
    roughness_m: float = 0.015
    pitch_rad: float = math.radians(0.5)
    roll_rad: float = math.radians(0.3)
    heave_m: float = 0.015
    gyro_radps: float = math.radians(0.1)
    gyro_bias_radps: float = math.radians(0.1)
    lost_echoes: float = 0.001
    squat_m: float = 0.12
    squat_rad: float = math.radians(0.8)
    """Under a full load the rear axle sinks so far, and the nose lifts so much."""


class Dust(NamedTuple):
    """A cloud. `density` is the chance that it stops a beam, for each metre of the way through."""

    x: float
    y: float
    radius_m: float
    density: float


class RoadSurface:
    """The simulated road surface, shared by all of a site's scanners.

    `graded_m` gives the site's height at rows of x and y. Without it, the site is level.
    """

    def __init__(
        self,
        outline: BaseGeometry,
        seed: int,
        conditions: Conditions | None = None,
        graded_m: Callable[[Floats], Floats] | None = None,
    ) -> None:
        self._graded_m = graded_m
        self.conditions = conditions or Conditions()
        self._outline = outline
        self._edge = KDTree(shapely.get_coordinates(outline.boundary.segmentize(0.5)))
        rng = np.random.default_rng([seed, 1])
        fine, rolling = rng.normal(size=(2, 512, 512))
        fine = ndimage.gaussian_filter(fine, 0.4 / beams.GRAIN_M, mode="wrap")
        rolling = ndimage.gaussian_filter(rolling, 6.0 / beams.GRAIN_M, mode="wrap")
        self.rolling_m = 0.08 * rolling / rolling.std()
        self.heights_m = self.rolling_m + self.conditions.roughness_m * fine / fine.std()
        self.tile = lru_cache(512)(self._tile)

    @classmethod
    def of(cls, site: Site, seed: int) -> "RoadSurface":
        is_level = np.ptp(np.concatenate([road.points[:, 2] for road in site.roads])) == 0
        return cls(site.outline, seed, graded_m=None if is_level else Terrain(site).heights_m)

    def under_wheels_m(self, places: Floats) -> Floats:
        """Return the height at rows of x and y, without the roughness that tyres absorb."""
        cells = places.T / beams.GRAIN_M
        heights_m: Floats = ndimage.map_coordinates(self.rolling_m, cells, None, 1, "grid-wrap")
        return heights_m + self._graded_m(places) if self._graded_m else heights_m

    def _tile(self, column: int, row: int) -> tuple[Floats, Floats, Floats | None]:
        """Return the distances beyond the edge all round a tile, their corner, and the heights."""
        corner = (np.array([column, row]) + 0.5) * TILE_M - TILE_CELLS * beams.EDGE_M / 2
        points = corner + beams.EDGE_M * np.indices((TILE_CELLS, TILE_CELLS)).reshape(2, -1).T
        distances_m = self._edge.query(points, distance_upper_bound=12.0)[0].clip(max=12.0)
        distances_m[shapely.contains_xy(self._outline, points)] *= -1
        heights_m = self._graded_m(points).reshape(TILE_CELLS, -1) if self._graded_m else None
        return distances_m.reshape(TILE_CELLS, -1), corner, heights_m


class RoadScanner:
    """A `track` has a row for each instant: the time, x, y, yaw, speed and rate of turn."""

    def __init__(self, ground: RoadSurface, mount: Mount, seed: int | Sequence[int]) -> None:
        self._ground, self._mount, self._rng = ground, mount, np.random.default_rng(seed)
        self.load = 0.0
        """The share of a full payload. Change it only while the truck stands."""
        self._bias_radps = self._rng.normal(0, ground.conditions.gyro_bias_radps, 3)
        self._swings_radps = math.tau * self._rng.uniform(0.9, 2.0, (3, 4))
        self._phases = self._rng.uniform(0, math.tau, (3, 4))

    def rates(self, track: Floats) -> Floats:
        """Return the gyroscope readings: rows of a time and the rates of roll, pitch and yaw."""
        step_s = 0.005
        at_s, _, _, yaw, speed_mps, turn_radps = track.T
        change = np.zeros_like(track)
        change[:, 0], change[:, 3] = 1.0, turn_radps
        change[:, 1], change[:, 2] = speed_mps * np.cos(yaw), speed_mps * np.sin(yaw)
        change[:, 4] = np.gradient(speed_mps, at_s) if len(track) > 1 else 0.0
        both = self._attitude(np.vstack([track + step_s * change, track - step_s * change]))
        after, before = both[: len(yaw), :2].T, both[len(yaw) :, :2].T
        (roll, pitch), (rolling, pitching) = (after + before) / 2, (after - before) / (2 * step_s)
        turning = turn_radps * np.cos(pitch)  # Gyroscopes turn with the chassis.
        rates = np.column_stack(
            [
                rolling - turn_radps * np.sin(pitch),
                pitching * np.cos(roll) + turning * np.sin(roll),
                turning * np.cos(roll) - pitching * np.sin(roll),
            ]
        )
        noise = self._rng.normal(self._bias_radps, self._ground.conditions.gyro_radps, rates.shape)
        return np.column_stack([track[:, 0], rates + noise])

    def scan(
        self,
        track: Floats,
        obstacles: Sequence[Obstacle] = (),
        trucks: Sequence[tuple[Obstacle, float]] = (),
        dust: Sequence[Dust] = (),
    ) -> Floats:
        """Return a row of ranges for each instant of a track that is no longer than 40 m.

        Each of `trucks` is a body as it stands at the last instant, with its speed.
        """
        conditions, frames = self._ground.conditions, self._frames(track)
        x, y = frames[len(frames) // 2, 0, :2].tolist()
        edges, corner, graded_m = self._ground.tile(math.floor(x / TILE_M), math.floor(y / TILE_M))
        reach_m = self._mount.look_ahead_m + 30
        near = [
            (thing, speed_mps)
            for thing, speed_mps in (*((obstacle, 0.0) for obstacle in obstacles), *trucks)
            if math.hypot(thing.x - x, thing.y - y) < reach_m + thing.length_m + speed_mps
        ]
        things = np.empty((len(track), len(near), 8))
        for index, (thing, speed_mps) in enumerate(near):
            way = math.cos(thing.yaw), math.sin(thing.yaw)
            sizes_m = thing.length_m / 2, thing.width_m / 2, thing.height_m
            things[:, index] = SHAPES[thing.kind], thing.x, thing.y, *sizes_m, *way
            things[:, index, 1:3] += np.outer(speed_mps * (track[:, 0] - track[-1, 0]), way)
        rough_m = self._ground.heights_m
        ranges_m = beams.cast(frames, ANGLES_RAD, rough_m, edges, corner, things, graded_m)
        for cloud in dust:
            if math.hypot(cloud.x - x, cloud.y - y) < reach_m + cloud.radius_m:
                ranges_m = np.minimum(ranges_m, self._dust_m(frames, cloud))
        ranges_m += self._rng.normal(0, conditions.range_m, ranges_m.shape)
        ranges_m[self._rng.random(ranges_m.shape) < conditions.lost_echoes] = np.inf
        return ranges_m

    def _attitude(self, track: Floats) -> Floats:
        """Return roll, pitch and height: the chassis follows the road, and swings about that."""
        at_s, x, y, yaw, speed_mps, _ = track.T
        conditions = self._ground.conditions
        swings_radps = self._swings_radps / math.sqrt(1 + LOADED_MASS * self.load)
        swing: Floats = np.sin(at_s[:, None, None] * swings_radps + self._phases).sum(axis=2)
        swing *= np.array([conditions.roll_rad, conditions.pitch_rad, conditions.heave_m])
        swing *= np.sqrt(np.abs(speed_mps) / TOP_SPEED_MPS / 2)[:, None]
        axle_m = max(0.7 * self._mount.ahead_m, 1.0)
        wheels = np.array([0, 0, axle_m, axle_m]) + 0.35j * axle_m * np.array([1, -1, 1, -1])
        places = (x + 1j * y + np.outer(wheels, np.exp(1j * yaw))).ravel()
        under_m = self._ground.under_wheels_m(np.column_stack([places.real, places.imag]))
        under_m = under_m.reshape(2, 2, -1)
        (rear, front), (left, right) = under_m.mean(axis=1), under_m.mean(axis=0)
        swing[:, 0] += np.arctan((left - right) / (0.7 * axle_m))
        swing[:, 1] += np.arctan((rear - front) / axle_m) - self.load * conditions.squat_rad
        swing[:, 2] += rear - self.load * conditions.squat_m
        return swing

    def _frames(self, track: Floats) -> Floats:
        pose, (roll, pitch, height_m) = self._mount.pose, self._attitude(track).T
        axes = np.vstack([pose.position_m, pose.rotation.T[:2]])
        turns = Rotation.from_euler("xyz", np.column_stack([roll, pitch, track[:, 3]])).as_matrix()
        frames: Floats = axes @ turns.transpose(0, 2, 1)
        frames[:, 0] += np.column_stack([track[:, 1:3], height_m])
        return frames

    def _dust_m(self, frames: Floats, cloud: Dust) -> Floats:
        """Return the range at which a cloud stops each beam, if it does."""
        towards = np.array([cloud.x, cloud.y]) - frames[:, 0, :2]
        ahead_m, left_m = (frames[:, 1:, :2] * towards[:, None]).sum(axis=2).T[:, :, None]
        middle_m = ahead_m * np.cos(ANGLES_RAD) + left_m * np.sin(ANGLES_RAD)
        half_m = np.sqrt((cloud.radius_m**2 - ahead_m**2 - left_m**2 + middle_m**2).clip(0))
        stop_m = (middle_m - half_m).clip(0.5) + self._rng.exponential(
            1 / cloud.density, half_m.shape
        )
        return np.where(stop_m < middle_m + half_m, stop_m, np.inf)
