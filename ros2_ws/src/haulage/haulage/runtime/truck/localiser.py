"""The localiser: GNSS, IMU and chassis in; odometry out, for each chassis message."""

import math

from haulage.errors import InputError
from haulage.localisation import localiser
from haulage.localisation.faults import GNSS, HEADING, IMU, STOP_SIGMA_M
from haulage.localisation.heading_recovery import MOST_OFF_S, LastPose
from haulage.localisation.readings import Fix, Heading, ImuSample, Inertial
from haulage.messages.driving import Chassis, Odometry
from haulage.runtime import topics
from haulage.runtime.component import ERROR, OK, WARN, Component, Health, NodeMemory
from haulage.runtime.host import Host
from haulage.runtime.truck.sensor_frames import SensorFrames, UnknownFrameError
from haulage.site.sensor_layout import SensorLayout
from haulage.site.transforms import Transform

COASTING_S = 1.0
RTK_M = 0.3
"""A fix with a larger sigma is not a fixed RTK solution."""
USELESS_M = 1.0
"""With a larger sigma, the gate's default limit stops the truck."""


def stated_latencies_s(host: Host, layout: SensorLayout) -> dict[str, float]:
    """Declare each sensor's latency. The simulator reads the same parameters."""
    sensors = {"gnss": layout.gnss, "imu": layout.imu, "heading": layout.heading}
    latencies_s = {name: sensor.latency_s if sensor else 0.0 for name, sensor in sensors.items()}
    for name, default_s in (latencies_s | {"wheel": layout.wheel_latency_s}).items():
        text = "By how much its stamps are later than its measurements."
        latencies_s[name] = host.setting(f"{name}_latency_s", default_s, text)
        if not 0 <= latencies_s[name] <= 1:
            raise InputError(f"{host.name}: parameter {name}_latency_s must be from 0 to 1")
    return latencies_s


class Localiser(Component):
    """A reading that made no sense comes as None, and is counted."""

    def __init__(self, host: Host) -> None:
        super().__init__(host)
        truck = host.own_truck()
        self.truck_name, self._wheelbase_m = truck.name, truck.model.wheelbase_m
        if self.site.origin is None and not host.is_simulated:
            raise InputError(f"localiser: {self.site.name} has no origin, so GNSS cannot be placed")
        antenna_m, layout = host.mount("antenna", (0.0, 0.0, 0.0)), truck.model.sensors
        baseline_rad = host.setting("baseline_yaw_rad", 0.0, "From the truck's x axis, leftwards.")
        trusts = host.setting("trust_heading", False, "Set off on a heading sensor's word alone.")
        most_off_s = host.setting("most_off_s", MOST_OFF_S, "The oldest that a kept pose may be.")
        if most_off_s < 0:
            raise InputError("localiser: parameter most_off_s must be 0 or more")
        if not abs(baseline_rad) <= math.tau:
            raise InputError("localiser: parameter baseline_yaw_rad must be in radians")
        self._latencies_s = stated_latencies_s(host, layout)
        self._memory = NodeMemory(host, truck.name, LastPose)
        self.handles.callback(self._memory.close)
        start, last = host.survey.pose_at(truck.start), self._memory.recalled
        self.filter = localiser.Localiser(truck.model, start, antenna_m, last, most_off_s, trusts)
        self._frames = {
            GNSS: SensorFrames(self, truck, layout.gnss, Transform(*antenna_m)),
            IMU: SensorFrames(self, truck, layout.imu),
            HEADING: SensorFrames(self, truck, layout.heading),
        }
        self._antenna_m, self._baseline_rad = antenna_m, baseline_rad
        self._baseline_frame = layout.heading.frame if layout.heading else None
        self.unknown_frames: dict[str, str] = {}
        """What is wrong, for each sensor whose latest message had a frame with no pose."""
        self._senseless, self._odometries = 0, self.publisher(topics.ODOMETRY)
        self._fix_sigma_m, self._rolled_s = 0.0, -math.inf
        self.subscribe(topics.FIX, self._on_fix)
        self.subscribe(topics.IMU, self._on_imu)
        self.subscribe(topics.GNSS_HEADING, self._on_heading)
        self.subscribe(topics.CHASSIS, self._on_chassis)

    def take_heading(self, heading: Heading | None, stamp_s: float) -> None:
        """On ROS, the node also passes on the headings that come in drivers' own messages."""
        if not heading:
            return  # Receivers go on sending while they have no solution.
        frame = self._baseline_frame or heading.frame_id
        if mount := self._mount(HEADING, frame):
            yaw = heading.yaw - (self._baseline_rad or mount.yaw_rad)
            self.filter.heading(stamp_s - self._latencies_s["heading"], yaw, heading.sigma_rad)

    def _mount(self, sensor: str, frame_id: str) -> Transform | None:
        try:
            pose = self._frames[sensor].pose(frame_id)
        except UnknownFrameError as error:
            self.unknown_frames[sensor] = f"{sensor}: {error}"
            return None
        self.unknown_frames.pop(sensor, None)
        return pose

    def _on_fix(self, fix: Fix | None) -> None:
        if not fix:
            self._senseless += 1
        elif mount := self._mount(GNSS, getattr(fix, "frame_id", "")):
            self._fix_sigma_m = fix.sigma_m
            # No antenna is on the ground under the axle, though a driver may name that frame.
            self.filter.move_antenna(mount[:3] if any(mount[:3]) else self._antenna_m)
            self.filter.fix(self.host.stamp_s - self._latencies_s["gnss"], fix)

    def _on_imu(self, reading: ImuSample | Inertial | None) -> None:
        at_s = self.host.stamp_s - self._latencies_s["imu"]
        if reading is None:
            self._senseless += 1
        elif isinstance(reading, Inertial):
            self.filter.sense(at_s, reading)
        elif mount := self._mount(IMU, reading.frame_id):
            self.filter.sense(at_s, reading.on(mount))

    def _on_heading(self, heading: Heading | None) -> None:
        self.take_heading(heading, self.host.stamp_s)

    def _on_chassis(self, chassis: Chassis) -> None:
        filter_, stamp_s, late_s = self.filter, self.host.stamp_s, self._latencies_s["wheel"]
        readings = chassis.speed_mps, chassis.steering_rad, chassis.payload_t
        self._rolled_s = self.host.now_s
        if not filter_.roll(stamp_s - late_s, *readings):
            self._senseless += 1
        elif motion := filter_.motion:
            motion = motion.after(late_s, self._wheelbase_m)
            sigma_m = max(filter_.sigma_m, STOP_SIGMA_M * bool(self.unknown_frames))
            odometry = Odometry.of(motion, self._wheelbase_m, sigma_m, filter_.sigma_rad)
            self._odometries(odometry, stamp_s)

    def tick(self, now_s: float) -> None:
        self._memory.try_to_keep(self.filter.last)

    def counts(self) -> dict[str, int]:
        stamps = self.filter.stamps.dropped
        return {
            "faulty sensors": len(self.filter.faults.named),
            "fixes rejected": self.filter.outliers,
            "senseless readings": self._senseless,
            **{f"{sensor} readings dropped for their stamps": n for sensor, n in stamps.items()},
        }

    def health(self) -> Health:
        filter_, stamps = self.filter, self.filter.stamps
        level, state = self._state()
        causes = [*self.unknown_frames.values(), *map(str, filter_.faults.named.values())]
        causes += [
            f"{stamps.dropped[sensor]} {sensor} readings dropped for their stamps, which are "
            f"{stamps.causes[sensor]}"
            for sensor in stamps.failing
        ]
        if self.unknown_frames or (causes and not filter_.sigma_m <= USELESS_M):
            level = ERROR
        elif causes:
            level = max(level, WARN)
        dropped = self._senseless + filter_.outliers + stamps.dropped.total()
        return level, "; ".join([*causes, state, f"{dropped} readings dropped"])

    def _state(self) -> Health:
        filter_, now_s = self.filter, self.host.now_s
        if filter_.doubt:
            return ERROR, f"no heading, since {filter_.doubt}: it needs a short drive"
        if not filter_.is_ready:
            first = "a chassis reading" if self._rolled_s == -math.inf else "a fix"
            return ERROR, f"no pose: it needs {first}, and away from its start a short drive"
        good = f"good to {filter_.sigma_m:.2f} m"
        if filter_.awaits_confirmation and filter_.sigma_m > USELESS_M:
            return ERROR, f"nothing bears out its heading sensor: it needs a short drive; {good}"
        if now_s - self._rolled_s > COASTING_S:
            return ERROR, f"no chassis reading for {now_s - self._rolled_s:.0f} s"
        if (coasted_s := now_s - self._latencies_s["gnss"] - filter_.fixed_s) > COASTING_S:
            return WARN, f"no fix for {coasted_s:.0f} s, {good}"
        if self._fix_sigma_m > RTK_M:
            return WARN, f"GNSS has no RTK fix, and is trusted to {self._fix_sigma_m:.1f} m; {good}"
        return OK, good
