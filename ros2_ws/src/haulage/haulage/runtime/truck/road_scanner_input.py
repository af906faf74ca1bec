"""The road scanner's messages, placed on the truck by their frames and fed to the detector."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from haulage.errors import InputError
from haulage.hazards.belief import Belief
from haulage.hazards.locator import Locator
from haulage.hazards.mount import FARTHEST_M, LOOK_AHEAD_M, Mount, frame_of
from haulage.hazards.pipeline import DetectionPipeline
from haulage.messages import Hazard
from haulage.runtime import topics
from haulage.runtime.component import Component
from haulage.runtime.truck.sensor_frames import SensorFrames
from haulage.site.fleet import Truck
from haulage.site.transforms import BASE_LINK, Transform


class RoadScannerInput:
    """A scan is its angles and ranges, and a gyroscope reading three rates. A frame may follow."""

    def __init__(self, owner: Component, truck: Truck, locator: Locator, belief: Belief) -> None:
        self._host, self._usual_frame = owner.host, frame_of(truck.model)
        usual = Mount.on(truck.model)
        mount, self._gyro_turn = self._stated_mount(usual), self._stated_gyro_turn()
        self.pipeline = DetectionPipeline(belief, locator, mount)
        self._frames = SensorFrames(
            owner, truck, truck.model.sensors.road_scanner, mount.pose, usual.pose
        )
        self._gyro_frames = SensorFrames(owner, truck, released=self._gyro_turn)
        self._pose, self._faults = mount.pose, {"scanner": "", "gyroscopes": ""}
        self._rates: list[Sequence[float]] = []
        owner.subscribe(topics.ROAD_SCAN, self._on_scan)
        owner.subscribe(topics.ROAD_GYRO, self._on_rates)

    @property
    def frame_fault(self) -> str:
        """Why the latest messages have no usable pose on the truck, if they have none."""
        return next((f"its road {name}: {why}" for name, why in self._faults.items() if why), "")

    def look(self, now_s: float) -> list[Hazard]:
        """Return the sightings since the last call."""
        if self._rates:
            self.pipeline.detector.reckoning.add_rates(np.array(self._rates))
            self._rates = []
        return self.pipeline.look(now_s)

    def _on_scan(self, scan: tuple[Any, ...]) -> None:
        angles_rad, ranges_m = scan[:2]
        frame = scan[2] if len(scan) > 2 else self._usual_frame
        detector = self.pipeline.detector
        try:
            if (pose := self._frames.pose(frame)) != self._pose:
                detector.remount(Mount.at(pose))
        except ValueError as error:
            self._faults["scanner"] = str(error)
            return
        self._pose, self._faults["scanner"] = pose, ""
        at_s = self._host.stamp_s - self._frames.latency_s(frame)
        detector.add_scans(np.array([at_s]), angles_rad, ranges_m[None])

    def _on_rates(self, reading: Sequence[Any]) -> None:
        frame = reading[3] if len(reading) > 3 else BASE_LINK
        is_unnamed = self._gyro_frames.name(frame) == BASE_LINK
        try:
            turn = self._gyro_turn if is_unnamed else self._gyro_frames.pose(frame)
        except ValueError as error:
            self._faults["gyroscopes"] = str(error)
            return
        self._faults["gyroscopes"] = ""
        rates = (turn.rotation @ reading[:3]).tolist() if any(turn[3:]) else reading[:3]
        self._rates.append((self._host.stamp_s - self._gyro_frames.latency_s(frame), *rates))

    def _stated_mount(self, usual: Mount) -> Mount:
        setting = self._host.setting
        mount = Mount(
            setting("scanner_ahead_m", usual.ahead_m, "Of the scanner, from the rear axle."),
            setting("scanner_height_m", usual.height_m, "Of the scanner, from the ground."),
            setting("look_ahead_m", LOOK_AHEAD_M, "From it to where it meets level ground."),
        )
        if not (abs(mount.ahead_m) < 50 and 0 < mount.height_m < mount.look_ahead_m < FARTHEST_M):
            raise InputError("hazards: needs 0 < scanner_height_m < look_ahead_m < 100")
        return mount

    def _stated_gyro_turn(self) -> Transform:
        angles_deg = [
            self._host.setting(f"gyro_{axis}_deg", 0.0, "How the gyroscopes are mounted.")
            for axis in ("roll", "pitch", "yaw")
        ]
        if not math.isfinite(sum(angles_deg)):
            raise InputError("hazards: the gyroscopes' angles must be finite")
        return Transform(0.0, 0.0, 0.0, *map(math.radians, angles_deg))
