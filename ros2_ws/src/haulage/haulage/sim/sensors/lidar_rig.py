"""A truck's LiDARs as they are mounted: in their own frames, blocked, skewed by motion and late."""

import math
import random
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from haulage.compiled import compiled
from haulage.errors import InputError, quoted
from haulage.messages import Motion
from haulage.perception.sweeps import Sweep
from haulage.runtime.host import Host
from haulage.sim.sensors.blind_zones import MountedLidar, mounted_lidars
from haulage.sim.sensors.lidar import Lidar
from haulage.sim.sensors.relief import Surface
from haulage.sim.sensors.scene import Frame, Hits, Scene, Solid, within
from haulage.site.model import Floats, Singles
from haulage.site.transforms import BASE_LINK, Link, Transform
from haulage.site.truck import TruckModel

SWEEP_S = 0.1
"""A sweep takes this long, and is stamped at its end."""
AUXILIARY_PERIOD_S = 0.2


@dataclass(frozen=True)
class LidarErrors:
    delay_s: float = 0.0
    """From a sweep's stamp to its arrival."""
    pitch_deg: float = 0.0
    """By which the main LiDAR is pitched down, as `/tf_static` states."""
    mount_error_deg: tuple[float, float, float] = (0.0, 0.0, 0.0)
    """The roll, pitch and yaw by which its true mount differs from the stated one."""

    @classmethod
    def of_parameters(cls, host: Host) -> "LidarErrors":
        delay_s = host.setting("lidar_delay_s", 0.0, "From a sweep's stamp to its arrival.")
        pitch_deg = host.setting("lidar_pitch_deg", 0.0, "Of the main LiDAR, as is stated.")
        roll, pitch, yaw = (
            host.setting(f"lidar_{axis}_error_deg", 0.0, "True less stated, of the main LiDAR.")
            for axis in ("roll", "pitch", "yaw")
        )
        if not 0 <= delay_s <= 10:
            raise InputError(f"simulator: lidar_delay_s is {quoted(delay_s)}, and not from 0 to 10")
        if max(map(abs, (pitch_deg, roll, pitch, yaw))) > 360:
            raise InputError("simulator: the LiDAR's angles must be from -360 to 360 degrees")
        return cls(delay_s, pitch_deg, (roll, pitch, yaw))


class Delivery(NamedTuple):
    sweep: Sweep
    stamp_s: float
    is_main: bool


class LidarRig:
    """`main` stands in for the profile of the layout's first LiDAR, and gives all their weather."""

    def __init__(
        self, scene: Scene, model: TruckModel, main: Lidar, errors: LidarErrors, seed: str
    ) -> None:
        self._scene, self._model, self._errors = scene, model, errors
        first, *others = mounted_lidars(model, main.profile)
        self._main_frame = first.frame
        self._stated = _turned(first.mount, 0.0, errors.pitch_deg, 0.0)
        first = first._replace(mount=_turned(self._stated, *errors.mount_error_deg))
        self._scanners = [_Scanner(scene, model, first, main)]
        rng = random.Random(f"{seed} auxiliary lidars")
        for each in others:
            lidar = Lidar(scene, each.profile, main.weather, rng.getrandbits(32))
            self._scanners.append(_Scanner(scene, model, each, lidar))
        self._swept_s = -math.inf
        self._under_way = [deque[Delivery]() for _ in self._scanners]

    def links(self, prefix: str) -> list[Link]:
        """Return what `/tf_static` must add to the truck's file, with `prefix` on each frame."""
        link = Link(prefix + BASE_LINK, prefix + self._main_frame, self._stated)
        return [link] if self._errors.pitch_deg else []

    def sweep(self, now_s: float, true: Motion, solids: Sequence[Solid]) -> None:
        base, main = self._scene.base_link(self._model, true), self._scanners[0]
        turn_radps = true.speed_mps * math.tan(true.steering_rad) / self._model.wheelbase_m
        if are_all_due := now_s - self._swept_s > AUXILIARY_PERIOD_S - 1e-6:
            self._swept_s = now_s
        for scanner, queue in zip(self._scanners, self._under_way, strict=True):
            if scanner is main or are_all_due:
                scanner.lidar.weather = main.lidar.weather
                sweep = scanner.sweep(base, true.speed_mps, turn_radps, solids)
                queue.append(Delivery(sweep, now_s + scanner.latency_s, scanner is main))

    def arrived(self, now_s: float) -> list[Delivery]:
        """Take the sweeps whose delay is over."""
        deliveries = []
        for queue in self._under_way:
            while queue and queue[0].stamp_s + self._errors.delay_s < now_s + 1e-6:
                deliveries.append(queue.popleft())
        return deliveries


def _turned(mount: Transform, *rpy_deg: float) -> Transform:
    """Turn a sensor where it stands, about the truck's axes."""
    turn = Transform(0, 0, 0, *map(math.radians, rpy_deg))
    return Transform.of_matrix(mount[:3], turn.rotation @ mount.rotation)


class _Scanner:
    """Its beams are in the order of time. Those that meet the truck's body are not cast."""

    def __init__(self, scene: Scene, model: TruckModel, spec: MountedLidar, lidar: Lidar) -> None:
        self.lidar, self.latency_s = lidar, spec.latency_s
        self._scene, self._spec = scene, spec
        self._beams, body_m = spec.beams(model)
        lines, columns = len(spec.profile.elevations_deg), spec.profile.columns
        self._times_s = np.linspace(-SWEEP_S, 0, columns, dtype=np.float32).repeat(lines)
        self._free = np.flatnonzero(np.isinf(body_m))
        self._on_the_truck = (self._beams @ spec.mount.rotation.T)[self._free]
        self._free_times_s = self._times_s[self._free]
        self._hits = Hits(
            body_m.astype(np.float32),
            np.zeros_like(self._beams),
            np.full(len(body_m), Surface.TRUCK, np.uint8),
            np.full(len(body_m), -1, np.int32),
        )
        self._view: object = None

    def sweep(
        self, base: Frame, speed_mps: float, turn_radps: float, solids: Sequence[Solid]
    ) -> Sweep:
        frame = base.carrying(self._spec.mount)
        near = within(solids, frame, self._spec.profile.range_m)
        if len(self._free) and self._view != (
            view := (base.position.tobytes(), base.rotation.tobytes(), speed_mps, near)
        ):
            self._view, twist = view, (float(speed_mps), float(turn_radps))
            beams = self._on_the_truck, self._free_times_s, self._spec.mount.position_m
            found = self._scene.cast_rays(*_rays(*beams, *twist, *base), near)
            hits, free = self._hits, self._free
            hits.range_m[free], hits.normals[free], hits.surfaces[free] = found[:3]
        points, numbers = self.lidar.returns(self._beams, frame, self._hits)
        return Sweep.of(points, self._spec.frame, self._times_s[numbers])


@compiled
def _rays(
    beams: Floats,
    times_s: Singles,
    mount_m: Floats,
    speed_mps: float,
    turn_radps: float,
    position: Floats,
    to_map: Floats,
) -> tuple[Floats, Singles]:
    """Return each beam's start and direction on the map, from where the truck was at its time."""
    starts, directions = np.empty((len(beams), 3)), np.empty((len(beams), 3), np.float32)
    for beam in range(len(beams)):
        sin, moved_m = turn_radps * times_s[beam], speed_mps * times_s[beam]  # A small angle.
        cos = 1 - sin * sin / 2
        x = cos * mount_m[0] - sin * mount_m[1] + moved_m
        y = sin * mount_m[0] + cos * mount_m[1] + moved_m * sin / 2
        ahead = cos * beams[beam, 0] - sin * beams[beam, 1]
        left = sin * beams[beam, 0] + cos * beams[beam, 1]
        for axis in range(3):
            a, b, c = to_map[axis, 0], to_map[axis, 1], to_map[axis, 2]
            starts[beam, axis] = position[axis] + a * x + b * y + c * mount_m[2]
            directions[beam, axis] = a * ahead + b * left + c * beams[beam, 2]
    return starts, directions
