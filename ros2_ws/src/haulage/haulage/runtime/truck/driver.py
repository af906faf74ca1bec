"""The driver: a route, a permit and odometry in; a command for each odometry out."""

import logging
import math
from dataclasses import replace
from pathlib import Path

from haulage.driving.driver import Driver
from haulage.driving.permits import HeldPermits
from haulage.errors import InputError
from haulage.localisation.readings import Fix
from haulage.messages import Permit, TruckStatus
from haulage.messages.driving import Chassis, Odometry, Progress, SpeedLimit
from haulage.paths.drivable_area import MARGIN_M
from haulage.perception.sweeps import levelled
from haulage.plugins import load_plugin
from haulage.runtime import topics
from haulage.runtime.component import ERROR, OK, WARN, Component, Health, LatencyLog
from haulage.runtime.host import Host
from haulage.runtime.truck.sensor_frames import UnknownFrameError, lidar_frames
from haulage.runtime.truck.sole_writer import SoleWriter
from haulage.site.model import Singles
from haulage.site.surface import Surface
from haulage.site.truck import TruckModel

TAKE_OVERS = "take-overs"
UNGATED = "NO SAFETY GATE: this driver commands the truck directly. Run a gate, and set gated:=true"


def driver_class(name: str) -> type[Driver]:
    """Return the tracker's class or a user's."""
    if name == "tracker":
        return Driver
    kind: type[Driver] = load_plugin(name, Driver, "haulage.drivers", "fusion", "tracker")
    return kind


def driver_parameters(
    driver: str | None, weights: Path | None, model: TruckModel
) -> tuple[dict[str, str], list[str]]:
    """Return the parameters, and notes for the user.

    With no `driver` asked for, the network drives if the weights are for this model.
    """
    if driver and driver != "fusion":
        if weights:
            raise InputError("--weights is for --driver fusion")
        driver_class(driver)
        return {"driver": str(driver)}, []
    from haulage.driving.fusion.weights import SHIPPED, mismatch, read_weights

    warning = mismatch(read_weights(weights or SHIPPED), model)
    if warning and not (driver or weights):
        return {"driver": "tracker"}, [f"The tracker drives, since {warning}"]
    file = {"weights": str(weights.resolve())} if weights else {}
    return {"driver": "fusion", **file}, [f"warning: {warning}"] if warning else []


class Driving(Component):
    """It runs the `driver` that it is given, or else the one that its parameter names."""

    def __init__(self, host: Host, driver: Driver | None = None) -> None:
        super().__init__(host)
        truck = host.own_truck()
        self.truck_name = truck.name
        kind = host.setting("driver", "tracker", "tracker, fusion, MODULE:CLASS or an entry point.")
        self.driver = driver or (self._fusion if kind == "fusion" else driver_class(kind))(
            truck.model
        )
        self._chassis, self._permits = Chassis(), HeldPermits()
        self._most_mps, self._has_gnss = math.inf, False
        self._surface, self._rolling = Surface(self.site), truck.model.rolling_resistance
        self._latencies, self._scan_s = LatencyLog(host, truck.name), math.nan
        gated = host.setting("gated", False, "Whether a gate stands between it and the truck.")
        self._direct = None if gated else SoleWriter(self)
        self._commands = self._direct or self.publisher(topics.DRIVER_COMMAND)
        if not gated:
            host.log(logging.WARNING, UNGATED)
        self._progress = self.publisher(topics.PROGRESS)
        self.subscribe(self.followed_routes(), self.driver.tracker.follow)
        self.subscribe(topics.HELD_PERMIT, self._on_permit)
        self.subscribe(topics.STATUS, self._on_status)
        self.subscribe(topics.SPEED_LIMIT, self._on_speed_limit)
        self.subscribe(topics.CHASSIS, self._on_chassis)
        self.subscribe(topics.ODOMETRY, self._on_odometry)
        self._odometry, self._frame_fault = Odometry(0.0, 0.0, 0.0), ""
        if self.driver.needs_scans:
            self._frames = lidar_frames(self, truck)
            self.subscribe(topics.POINTS, self._on_scan)
            self.subscribe(topics.FIX, self._on_fix)

    def _fusion(self, model: TruckModel) -> Driver:
        """Only the learned driver loads the compiler."""
        from haulage.driving.fusion.driver import MANOEUVRE_M, FusionDriver
        from haulage.driving.fusion.fast import FastNetwork
        from haulage.driving.fusion.history import Mode
        from haulage.driving.fusion.weights import SHIPPED, mismatch, read_weights

        host = self.host
        file = host.setting("weights", "", "The network's weights file, if not the shipped one.")
        mode = host.setting("fusion", Mode.EVIDENTIAL.value, "How predictions are fused.")
        if mode not in tuple(Mode):
            raise InputError(f"driver: parameter fusion must be one of {', '.join(Mode)}")
        weights = read_weights(Path(file or SHIPPED))
        if warning := mismatch(weights, model):
            host.log(logging.WARNING, warning)
        (network := FastNetwork(weights)).warm_up()
        on_left = self.site.drives_on_left
        return FusionDriver(model, network, Mode(mode), MANOEUVRE_M, on_left=on_left)

    def _on_permit(self, permit: Permit) -> None:
        self._permits.add(permit.trip, permit.limit_m, permit.revision)

    def _on_status(self, status: TruckStatus) -> None:
        self.driver.tracker.hint(status.trip, status.progress_m)

    def _on_speed_limit(self, limit: SpeedLimit) -> None:
        self._most_mps = limit.speed_mps

    def _on_fix(self, fix: Fix | None) -> None:
        """The pose is the localiser's. This only says whether the driver may rely on it."""
        self._has_gnss = fix is not None

    def _on_scan(self, scan: Singles) -> None:
        frame_id, odometry = getattr(scan, "frame_id", ""), self._odometry
        try:
            mount, self._frame_fault = self._frames.pose(frame_id), ""
        except UnknownFrameError as error:
            self._frame_fault = f"its LiDAR has no mount, since {error}"
            return
        self._scan_s, twist = self.host.stamp_s, (odometry.speed_mps, odometry.turn_radps)
        at_s = self._scan_s - self._frames.latency_s(frame_id)
        self.driver.on_scan(at_s, levelled(scan, mount, self.driver.model, *twist), self._has_gnss)

    def _on_chassis(self, chassis: Chassis) -> None:
        self._chassis = chassis

    def _on_odometry(self, odometry: Odometry) -> None:
        driver, at_s, motion = self.driver, self.host.stamp_s, odometry.motion(self._chassis)
        tracker, self._odometry = driver.tracker, odometry
        stated = self._surface.rolling_resistance(motion.x, motion.y)
        tracker.rolling_resistance = self._rolling if stated is None else stated
        limit_m = self._permits.limit_m(tracker.place.route) if tracker.place else 0.0
        if tracker.is_seeking:
            command = tracker.command(motion, limit_m, self._most_mps)
        elif (command := driver.command(at_s, motion, limit_m, self._most_mps)) is None:
            return  # The gate stops a truck whose driver stays silent.
        faults = self._chassis.fault or self._frame_fault
        if self._direct and (self._direct.fault(self.host.now_s) or faults):
            command = replace(command, throttle=0.0, retarder=1.0, brake=1.0)
        if getattr(driver, "is_driving", False):  # First, or the gate's row could be the earlier.
            self._latencies.note(at_s, self._scan_s)
            self._scan_s = math.nan
        self._commands(command, at_s)

    def tick(self, now_s: float) -> None:
        tracker = self.driver.tracker
        self._progress(Progress(tracker.trip, tracker.progress_m), now_s)

    def health(self) -> Health:
        tracker, offset_m = self.driver.tracker, abs(self.driver.tracker.offset_m)
        if self._direct and (fault := self._direct.fault(self.host.now_s)):
            return ERROR, f"stopping the truck: {fault}"
        if self._frame_fault:
            return ERROR, self._frame_fault
        if tracker.is_seeking:
            return WARN, "stopped, looking for its place on the route after a restart"
        who = "the network drives, " if getattr(self.driver, "is_driving", False) else ""
        if tracker.is_lost and not who:
            return ERROR, f"stopped, {offset_m:.1f} m off its path"
        text = f"{who}{offset_m:.2f} m off its path"
        if take_overs := self.counts().get(TAKE_OVERS):
            text += f"; take-overs by the tracker: {take_overs}"
        if self._direct:
            return WARN, f"{text}; no safety gate"
        return WARN if offset_m > MARGIN_M else OK, text

    def counts(self) -> dict[str, int]:
        take_overs = getattr(self.driver, "take_overs", None)
        return {} if take_overs is None else {TAKE_OVERS: take_overs}
