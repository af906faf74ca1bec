"""All the sensors of one simulated truck."""

import random
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

from haulage.messages import Motion
from haulage.sim.sensors.cameras import Camera, Pictures
from haulage.sim.sensors.lidar import Lidar
from haulage.sim.sensors.lidar_rig import LidarErrors, LidarRig
from haulage.sim.sensors.navigation import Gnss, GnssErrors, Odometers
from haulage.sim.sensors.profiles import PROFILES, LidarProfile
from haulage.sim.sensors.radar import Radar, Target
from haulage.sim.sensors.scene import Frame, Scene, Solid
from haulage.sim.sensors.weather import Weather
from haulage.site.model import Singles
from haulage.site.truck import TruckModel


@dataclass(frozen=True)
class Conditions:
    lidar: LidarProfile = field(default_factory=lambda: PROFILES["haul16"])
    weather: Weather = field(default_factory=Weather)
    gnss: GnssErrors = field(default_factory=GnssErrors)
    lidar_errors: LidarErrors = field(default_factory=LidarErrors, kw_only=True)


class Suite:
    """The camera is beside the LiDAR, and the radar is on the bumper."""

    def __init__(self, scene: Scene, model: TruckModel, conditions: Conditions, seed: str) -> None:
        rng = random.Random(f"{seed} sensors")
        self.gnss, self.odometers = Gnss(conditions.gnss, rng), Odometers(model, rng)
        self.lidar = Lidar(scene, conditions.lidar, conditions.weather, rng.getrandbits(32))
        self._scene, self._model, self._radar = scene, model, Radar(scene, rng.getrandbits(32))

        errors = conditions.lidar_errors
        self.lidars = LidarRig(scene, model, self.lidar, errors, seed)

    def scan(self, true: Motion, solids: Sequence[Solid]) -> Singles:
        """Return the ideal scan from the roof. `lidars` gives those that a truck gets."""
        return self.lidar.scan(self._on_the_roof(true), solids)

    def pictures(self, true: Motion, solids: Sequence[Solid]) -> Pictures:
        return self._camera.pictures(self._on_the_roof(true), solids, self.lidar.weather)

    def targets(self, true: Motion, solids: Sequence[Solid]) -> list[Target]:
        bumper = self._scene.base_link(self._model, true).moved((self._model.front_m, 0, 1.5))
        return self._radar.targets(bumper, true.speed_mps, solids)

    @cached_property
    def _camera(self) -> Camera:
        return Camera(self._scene)

    def _on_the_roof(self, true: Motion) -> Frame:
        return self._scene.base_link(self._model, true).moved(self._model.lidar_m)
