"""The learned driver: a scan ten times a second, and a command whenever it is asked."""

import math
from dataclasses import replace

from haulage.driving.fusion.behaviour import situation
from haulage.driving.fusion.history import History, Mode
from haulage.driving.fusion.prediction import Predictor
from haulage.driving.sparse.voxels import Singles, voxelise
from haulage.driving.tracker import Tracker
from haulage.messages import DriveCommand, Motion
from haulage.site.model import Floats
from haulage.site.truck import TruckModel

HANDOVER_M = 15.0
"""The tracker drives the last of each stop, which must be exact, and all reversing."""
DEAD_BAND = 0.02


class FusionDriver:
    """`tracker` follows the route and counts the progress, whichever of the two drives."""

    def __init__(self, model: TruckModel, network: Predictor, mode: Mode = Mode.EVIDENTIAL) -> None:
        self.tracker = Tracker(model)
        self.is_driving = False
        """Whether the last command was the network's."""
        self._model, self._network, self._history = model, network, History(mode)
        self._odometer_m, self._commanded_s = 0.0, math.nan
        self._scan: tuple[float, Singles, bool] | None = None

    def see(self, at_s: float, scan: Singles, has_gnss: bool = True) -> None:
        """The network runs at the next command, if it is to drive, and only on the newest scan."""
        self._scan = at_s, scan, has_gnss

    def command(
        self, now_s: float, motion: Motion, limit_m: float, most_mps: float = math.inf
    ) -> DriveCommand:
        classical, place = self.tracker.command(motion, limit_m, most_mps), self.tracker.place
        step_s, self._commanded_s, self.is_driving = now_s - self._commanded_s, now_s, False
        if place is None or not motion.is_finite or math.isnan(limit_m + most_mps):
            return classical
        self._odometer_m += abs(motion.speed_mps) * step_s if step_s > 0 else 0.0
        if place.gear < 0 or place.stop_m(limit_m) - place.at_m < HANDOVER_M:
            return classical
        self.is_driving = True
        if self._scan:
            (at_s, scan, has_gnss), self._scan = self._scan, None
            voxels = voxelise(scan, self._network.profile)
            if len(voxels.keys):
                told = situation(self._model, place, motion, limit_m, most_mps, has_gnss)
                then_m = self._odometer_m - abs(motion.speed_mps) * (now_s - at_s)
                self._history.add(at_s, then_m, self._network.predict(voxels, told), told)
        if fused := self._history.fused(now_s, self._odometer_m):
            steering, throttle, retarder, brake = decisive(fused.controls)
            steering_rad = steering * self._model.max_steering_rad
            return DriveCommand(steering_rad, throttle, retarder, brake, False, fused.uncertainty)
        return replace(classical, throttle=0.0, retarder=1.0, brake=1.0)


def decisive(controls: Floats) -> tuple[float, float, float, float]:
    """The throttle and the brakes never work against each other: the stronger has its way."""
    steering, throttle, retarder, brake = controls.tolist()
    if throttle > retarder + brake:
        return steering, throttle, 0.0, 0.0
    return steering, 0.0, retarder, brake if brake > DEAD_BAND else 0.0
