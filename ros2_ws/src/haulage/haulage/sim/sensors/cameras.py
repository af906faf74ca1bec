"""A pinhole camera that gives depth, classes and a shaded picture from one cast."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from haulage.sim.sensors.relief import Surface
from haulage.sim.sensors.scene import Frame, Scene, Solid, within
from haulage.sim.sensors.weather import Weather
from haulage.site.model import Singles

Bytes = NDArray[np.uint8]

COLOURS = {
    Surface.SKY: (170, 200, 230),
    Surface.ROAD: (176, 158, 132),
    Surface.BERM: (156, 122, 88),
    Surface.WALL: (138, 112, 98),
    Surface.ROCK: (104, 104, 110),
    Surface.POTHOLE: (104, 88, 70),
    Surface.MACHINE: (230, 120, 30),
    Surface.TRUCK: (240, 200, 40),
}
HAZE = (200, 192, 180)
SUN = np.array([0.48, 0.36, 0.8], np.float32)
FARTHEST_M = 500.0


class Pictures(NamedTuple):
    """Depth is along the camera's axis, and infinite for the sky. `semantic` holds `Surface`s."""

    depth_m: Singles
    semantic: Bytes
    shaded: Bytes


class Camera:
    """The camera looks along the x axis of the frame that it is given."""

    def __init__(
        self, scene: Scene, width: int = 640, height: int = 360, field_deg: float = 90.0
    ) -> None:
        self.focal_px = width / 2 / math.tan(math.radians(field_deg) / 2)
        down, right = np.mgrid[:height, :width] + 0.5
        rays = np.stack([0 * down + self.focal_px, width / 2 - right, height / 2 - down], axis=-1)
        rays /= np.linalg.norm(rays, axis=-1, keepdims=True)
        self._scene, self._shape = scene, (height, width)
        self._rays = rays.reshape(-1, 3).astype(np.float32)

    def pictures(self, frame: Frame, solids: Sequence[Solid], weather: Weather) -> Pictures:
        hits = self._scene.cast(frame, self._rays, within(solids, frame, FARTHEST_M))
        light = np.where(hits.surfaces == Surface.SKY, 1, 0.35 + 0.75 * np.abs(hits.normals @ SUN))
        colours = (
            np.array([COLOURS[surface] for surface in Surface])[hits.surfaces] * light[:, None]
        )
        range_m = np.minimum(hits.range_m, FARTHEST_M)
        clearness = np.exp(-weather.extinction_per_m * range_m)[:, None]
        shaded = (clearness * colours + (1 - clearness) * HAZE).clip(0, 255).astype(np.uint8)
        return Pictures(
            (hits.range_m * self._rays[:, 0]).reshape(self._shape),
            hits.surfaces.reshape(self._shape),
            shaded.reshape(*self._shape, 3),
        )
