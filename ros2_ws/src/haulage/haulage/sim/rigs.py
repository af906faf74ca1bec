"""What each simulated truck senses, as messages."""

import math
from functools import cache, lru_cache
from typing import TYPE_CHECKING

import numpy as np
import shapely

from haulage.messages import Motion
from haulage.messages.driving import Chassis, Odometry
from haulage.runtime import topics
from haulage.runtime.component import Component, LatencyLog
from haulage.sim.sensors.navigation_rig import NavigationRig
from haulage.sim.world.mine import POSITION_NOISE_M, YAW_NOISE_RAD, World
from haulage.sim.world.obstacles import Obstacle, ObstacleKind
from haulage.site.model import Floats
from haulage.site.truck import TruckModel

if TYPE_CHECKING:  # They load Open3D.
    from haulage.sim.sensors.scene import Solid
    from haulage.sim.sensors.suite import Suite

SIGHT_M, SPACING_M = 100.0, 0.5
"""Of the true obstacles' points."""
NOTHING = np.empty((0, 3))


class Rig:
    """`fault` is what the truck's own diagnostics say is wrong with it."""

    def __init__(self, owner: Component, world: World, truck: str, steps_a_scan: int) -> None:
        self.fault, self._chassis = "", Chassis()
        self._world, self._truck, self._body = world, truck, world.bodies[truck]
        self._steps_a_scan, self._turn = steps_a_scan, list(world.bodies).index(truck)
        self._chassises = owner.publisher(topics.CHASSIS, truck)

    @property
    def is_scan_due(self) -> bool:
        """The trucks take turns, to spread the work."""
        return (self._world.steps + self._turn) % self._steps_a_scan == 0

    def sense(self) -> None:
        """Take this step's readings."""

    def ask(self) -> None:
        """Publish what the stack must answer with a command. It may be repeated."""
        self._chassises(self._chassis, self._world.now_s)

    def look(self) -> None:
        """Publish what the truck sees, if that is due."""


class OdometryRig(Rig):
    """A truck is told its pose: with an RTK receiver's noise, or `exact` and with obstacles."""

    def __init__(
        self, owner: Component, world: World, truck: str, steps_a_scan: int, exact: bool
    ) -> None:
        super().__init__(owner, world, truck, steps_a_scan)
        self._odometries = owner.publisher(topics.ODOMETRY, truck)
        self._obstacles = owner.publisher(topics.TRUE_OBSTACLES, truck) if exact else None

    def sense(self) -> None:
        motion = self._body.motion if self._obstacles else self._world.sense(self._truck)
        wheelbase_m = self._body.model.wheelbase_m
        self._odometry = Odometry.of(motion, wheelbase_m, POSITION_NOISE_M, YAW_NOISE_RAD)
        self._chassis = Chassis(motion.steering_rad, motion.payload_t, motion.speed_mps, self.fault)

    def ask(self) -> None:
        super().ask()
        self._odometries(self._odometry, self._world.now_s)

    def look(self) -> None:
        if not (self._obstacles and self.is_scan_due):
            return
        own, parts = self._body, []
        for thing in self._world.obstacles:
            if thing.height_m > 0 and math.hypot(thing.x - own.x, thing.y - own.y) < SIGHT_M:
                parts.append(_points_of(thing))
        for body in self._world.bodies.values():
            if body is not own and math.hypot(body.x - own.x, body.y - own.y) < SIGHT_M:
                cos, sin = math.cos(body.yaw), math.sin(body.yaw)
                turn = np.array([[cos, sin, 0], [-sin, cos, 0], [0, 0, 1]])
                parts.append(_body_points(body.model) @ turn + (*body.middle, 0))
        self._obstacles(np.concatenate(parts) if parts else NOTHING, self._world.now_s)


class SensorRig(Rig):
    """GNSS, IMU, LiDAR and chassis."""

    def __init__(
        self, owner: Component, world: World, truck: str, steps_a_scan: int, suite: "Suite"
    ) -> None:
        super().__init__(owner, world, truck, steps_a_scan)
        self.suite, self._latencies = suite, LatencyLog(owner.host, truck)
        self._lidars = getattr(suite, "lidars", None)  # A stand-in for a suite may only `scan`.
        self._aux_scans = owner.publisher(topics.AUX_POINTS, truck)
        if links := self._lidars and self._lidars.links(f"{topics.namespace(truck)}/"):
            owner.publisher(topics.TF_STATIC, truck)(links, 0.0)
        self._navigation = NavigationRig(owner, world, truck, steps_a_scan)
        self._scans = owner.publisher(topics.POINTS, truck)

    def sense(self) -> None:
        speed_mps, steering_rad = self._navigation.sense(self.suite.gnss, self.suite.odometers)
        self._chassis = Chassis(steering_rad, self._body.payload_t, speed_mps, self.fault)

    def look(self) -> None:
        now_s = self._world.now_s
        if self.is_scan_due and self._lidars:
            self._lidars.sweep(now_s, *self.view())
        elif self.is_scan_due:
            self._scans(self.suite.scan(*self.view()), now_s)
        for sweep, stamp_s, is_main in self._lidars.arrived(now_s) if self._lidars else ():
            if is_main:
                self._latencies.note(stamp_s)
            (self._scans if is_main else self._aux_scans)(sweep, stamp_s)

    def view(self) -> tuple[Motion, list["Solid"]]:
        """Return the truck's true motion, and all else that stands on the ground."""
        from haulage.sim.sensors.scene import Solid

        others = (body for body in self._world.bodies.values() if body is not self._body)
        trucks = [Solid.truck(body.model, body.motion) for body in others]
        return self._body.motion, [*map(Solid, self._world.obstacles), *trucks]


@lru_cache(256)
def _points_of(thing: Obstacle) -> Floats:
    edge = shapely.get_coordinates(thing.outline.exterior.segmentize(SPACING_M))
    return np.column_stack([edge, np.full(len(edge), thing.height_m)])


@cache
def _body_points(model: TruckModel) -> Floats:
    sizes_m = model.length_m, model.width_m, model.roof_m
    return _points_of(Obstacle(ObstacleKind.MACHINE, 0.0, 0.0, *sizes_m))
