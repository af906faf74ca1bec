"""A spinning LiDAR's returns."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from haulage.compiled import compiled
from haulage.sim.sensors.profiles import LidarProfile
from haulage.sim.sensors.relief import Surface
from haulage.sim.sensors.scene import Frame, Hits, Scene, Solid, fan, within
from haulage.sim.sensors.weather import Weather
from haulage.site.model import Floats, Singles

NOISE_M = 0.02
RATED_REFLECTANCE = 0.1
"""A profile's range is for a surface as dark as this, in clear air."""
REFLECTANCES = {Surface.ROAD: 0.25, Surface.POTHOLE: 0.2, Surface.MACHINE: 0.6, Surface.TRUCK: 0.6}
_REFLECTANCES = np.array([REFLECTANCES.get(surface, 0.35) for surface in Surface], np.float32)


class Lidar:
    def __init__(self, scene: Scene, profile: LidarProfile, weather: Weather, seed: int) -> None:
        self.weather = weather
        self._scene, self._range_m = scene, float(profile.range_m)
        self.profile, self._beams = profile, fan(profile.elevations_deg, profile.azimuths_deg)
        self._rng = np.random.default_rng([seed, 2])
        self._last: tuple[object, Hits] | None = None

    def scan(self, frame: Frame, solids: Sequence[Solid] = ()) -> Singles:
        """Return x, y, z and intensity of each beam that came back, in the scanner's frame.

        This is the ideal scan, which is taken in one instant, and which no truck's body blocks.
        """
        near = within(solids, frame, self._range_m)
        view = frame.position.tobytes(), frame.rotation.tobytes(), near
        if self._last is None or self._last[0] != view:
            self._last = view, self._scene.cast(frame, self._beams, near)
        return self.returns(self._beams, frame, self._last[1])[0]

    def returns(
        self, beams: Singles, frame: Frame, hits: Hits
    ) -> tuple[Singles, NDArray[np.int32]]:
        """Return the points that come back through the weather, and each one's beam."""
        draws = self._rng.random((len(beams), 2), np.float32)
        to_map, air = np.ascontiguousarray(frame.rotation), map(float, self.weather)
        return _returns(beams, to_map, *hits[:3], draws, self._range_m, *air)


@compiled
def _returns(
    beams: Singles,
    to_map: Floats,
    ranges_m: Singles,
    normals: Singles,
    surfaces: NDArray[np.uint8],
    draws: Singles,
    rated_m: float,
    extinction_per_m: float,
    false_share: float,
    false_range_m: float,
    noise_m: float,
) -> tuple[Singles, NDArray[np.int32]]:
    """An echo fades with the square of the range, and with the air both ways."""
    points, count = np.empty((len(beams), 4), np.float32), 0
    numbers = np.empty(len(beams), np.int32)
    for beam in range(len(beams)):
        hit_m, chance, spread = np.float64(ranges_m[beam]), draws[beam, 0], draws[beam, 1]
        range_m = 1 - false_range_m * np.log1p(-spread) if chance < false_share else np.inf
        if range_m < hit_m:
            intensity = 0.005 + 0.05 * chance / false_share
        elif hit_m <= rated_m:
            facing = 0.0
            for axis in range(3):
                for own in range(3):
                    facing += normals[beam, axis] * to_map[axis, own] * beams[beam, own]
            clearness = np.exp(-extinction_per_m * hit_m) if extinction_per_m else 1.0
            intensity = _REFLECTANCES[surfaces[beam]] * (0.6 + 0.4 * abs(facing)) * clearness
            if intensity * clearness * rated_m**2 < RATED_REFLECTANCE * hit_m**2:
                continue
            range_m = hit_m + (NOISE_M + noise_m) * 6**0.5 * (chance + spread - 1)  # Triangular.
        else:
            continue
        for axis in range(3):
            points[count, axis] = range_m * beams[beam, axis]
        points[count, 3], numbers[count] = intensity, beam
        count += 1
    return points[:count], numbers[:count]
