"""A truck's GNSS, IMU and wheels as its drivers send them: mounted, late, and perhaps wrong."""

import math
import random
from collections import deque
from collections.abc import Iterator
from dataclasses import replace

from haulage.errors import InputError, quoted
from haulage.localisation.readings import FramedFix, Heading, ImuSample, Vector
from haulage.messages import Motion
from haulage.runtime import topics
from haulage.runtime.component import Component
from haulage.runtime.truck.localiser import stated_latencies_s
from haulage.sim.sensors.navigation import (
    ACCELEROMETER_NOISE_MPS2,
    PITCH_NOISE_RAD,
    Gnss,
    Odometers,
)
from haulage.sim.sensors.sensor_faults import Distortion, sensor_faults
from haulage.sim.world.mine import World
from haulage.sim.world.terrain import Terrain
from haulage.site.sensor_layout import Sensor
from haulage.site.transforms import BASE_LINK, Transform
from haulage.site.truck import GRAVITY_MPS2

HEADING_SOURCES = ("none", "gnss", "imu")
HEADING_NOISE_RAD, HEADING_MOUNT_RAD = 0.004, 0.005
"""That of a baseline of a metre or two, and how far that is out of line with its stated pose."""
MOST_LATE_S = 2.0


class NavigationRig:
    """Each message is stamped when it is sent, and holds what was true a latency before."""

    def __init__(self, owner: Component, world: World, truck: str, steps_a_fix: int) -> None:
        host, self._body = owner.host, world.bodies[truck]
        self._world, self._steps_a_fix, self._terrain = world, steps_a_fix, Terrain(owner.site)
        self._layout = layout = self._body.model.sensors
        self._latencies_s = stated_latencies_s(host, layout)
        usual = "gnss" if layout.heading else "none"
        self._north = host.setting("heading_source", usual, "none, gnss (two antennas) or imu.")
        if self._north not in HEADING_SOURCES:
            known = ", ".join(HEADING_SOURCES)
            raise InputError(
                f"simulator: heading_source {quoted(self._north)} is not one of {known}"
            )
        rules = host.setting("sensor_faults", "", "Such as gnss:stuck@20,wheels:scaled:0.8@60.")
        self._rng = rng = random.Random(f"{host.setting('seed', 0, '')} {truck} navigation")
        self._distortions = [Distortion(fault, rng) for fault in sensor_faults(rules)]
        if any(each.fault.sensor == "heading" for each in self._distortions):
            self._north = "gnss"
        self._heading_error_rad = rng.gauss(0, HEADING_MOUNT_RAD)
        self._antenna, self._imu, self._baseline = map(
            self._mount, (layout.gnss, layout.imu, layout.heading)
        )
        self._past: deque[Motion] = deque(maxlen=math.ceil(MOST_LATE_S / world.step_s) + 2)
        self._fixes, self._imus = (owner.publisher(t, truck) for t in (topics.FIX, topics.IMU))
        if self._north == "gnss":
            self._headings = owner.publisher(topics.GNSS_HEADING, truck)

    def sense(self, gnss: Gnss, odometers: Odometers) -> tuple[float, float]:
        """Publish this step's readings, and return the wheel speed and the steering angle."""
        self._past.appendleft(self._body.motion)
        if self._world.steps % self._steps_a_fix == 0:
            self._send_fix(gnss)
        self._send_imu(odometers)
        true = self._true("wheel", "wheels")
        speed_mps = self._distorted("wheels", odometers.wheels_mps(true))
        return speed_mps, self._distorted("steering", true.steering_rad)

    def _mount(self, sensor: Sensor | None) -> tuple[str, Transform]:
        pose = sensor and self._layout.pose(sensor.frame)
        return (sensor.frame, pose) if sensor and pose else (BASE_LINK, Transform())

    def _faults(self, sensor: str) -> Iterator[Distortion]:
        now_s = self._world.now_s
        return (d for d in self._distortions if d.fault.sensor == sensor and d.is_on(now_s))

    def _size(self, sensor: str, kind: str) -> float:
        return sum(each.fault.size for each in self._faults(sensor) if each.fault.kind == kind)

    def _distorted(self, sensor: str, value: float) -> float:
        for each in self._faults(sensor):
            value = each.number(self._world.now_s, value)
        return value

    def _true(self, latent: str, sensor: str) -> Motion:
        """Return the motion that a sensor measures. Before the run, the truck kept its speed."""
        if not (late_s := self._latencies_s[latent] + self._size(sensor, "late")):
            return self._past[0]
        steps, share = divmod(late_s / self._world.step_s, 1)
        if (index := int(steps)) + 1 >= len(self._past):
            before_s = late_s - (len(self._past) - 1) * self._world.step_s
            return self._past[-1].after(-before_s, self._body.model.wheelbase_m)
        later, earlier = self._past[index], self._past[index + 1]
        earlier = replace(
            earlier, yaw=later.yaw + math.remainder(earlier.yaw - later.yaw, math.tau)
        )
        pairs = zip(_numbers(later), _numbers(earlier), strict=True)
        return Motion(*(a + share * (b - a) for a, b in pairs))

    def _pose(self, true: Motion) -> Transform:
        leftwards = self._terrain.under(true.x, true.y, true.yaw + math.pi / 2)[1]
        pitch_rad = -math.atan(true.grade)
        roll_rad = math.atan(leftwards * math.cos(pitch_rad))
        return Transform(true.x, true.y, true.z, roll_rad, pitch_rad, true.yaw)

    def _send_fix(self, gnss: Gnss) -> None:
        now_s, true, (frame, mount) = self._world.now_s, self._true("gnss", "gnss"), self._antenna
        x, y, z = self._pose(true).apply(mount.position_m).tolist()
        if fix := gnss.fix(now_s, Motion(x, y, true.yaw, z=z)):
            for each in self._faults("gnss"):
                fix = each.fix(now_s, fix)
        self._fixes(fix and FramedFix.of(fix, frame), now_s + self._size("gnss", "clock"))
        if self._north == "gnss" and fix:
            frame, mount = self._baseline
            yaw = self._true("heading", "heading").yaw + mount.yaw_rad + self._heading_error_rad
            yaw = self._distorted("heading", self._rng.gauss(yaw, HEADING_NOISE_RAD))
            heading = Heading(math.remainder(yaw, math.tau), HEADING_NOISE_RAD, frame)
            self._headings(heading, now_s + self._size("heading", "clock"))

    def _send_imu(self, odometers: Odometers) -> None:
        now_s, true, gauss = self._world.now_s, self._true("imu", "gyroscope"), self._rng.gauss
        inertial, pose = odometers.inertial(true, self._world.step_s), self._pose(true)
        up_mps2 = GRAVITY_MPS2 * math.cos(pose.pitch_rad)
        left_mps2 = true.speed_mps**2 * math.tan(true.steering_rad) / self._body.model.wheelbase_m
        left_mps2 = gauss(left_mps2 + up_mps2 * math.sin(pose.roll_rad), ACCELEROMETER_NOISE_MPS2)
        rates: Vector = 0.0, 0.0, self._distorted("gyroscope", inertial.turn_radps)
        felt: Vector = inertial.forward_mps2 or 0.0, left_mps2, up_mps2 * math.cos(pose.roll_rad)
        yaw, sigma_rad = 0.0, math.inf
        if self._north == "imu":
            yaw, sigma_rad = gauss(true.yaw + self._heading_error_rad, HEADING_NOISE_RAD), 0.01
        attitude = gauss(pose.roll_rad, PITCH_NOISE_RAD), inertial.pitch_rad or 0.0, yaw
        for each in self._faults("orientation"):
            attitude = each.attitude(now_s, attitude)
        frame, mount = self._imu
        stated = attitude if any(attitude) else None
        if any(mount[3:]):
            rates, felt = (tuple((vector @ mount.rotation).tolist()) for vector in (rates, felt))
            stated = stated and (Transform(0.0, 0.0, 0.0, *stated) @ mount)[3:]
        sample = ImuSample(frame, rates, felt, stated, sigma_rad)
        self._imus(sample, now_s + self._size("gyroscope", "clock"))


def _numbers(motion: Motion) -> list[float]:
    return [getattr(motion, name) for name in Motion.__slots__]
