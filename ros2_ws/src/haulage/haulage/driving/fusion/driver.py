"""The learned driver, which takes scans at 10 Hz and gives a command on each call."""

import math
from dataclasses import replace

from haulage.driving.driver import Driver
from haulage.driving.fusion.behaviour import situation
from haulage.driving.fusion.history import History, Mode
from haulage.driving.fusion.mirror import mirrored_scan, mirrored_situation
from haulage.driving.fusion.prediction import Predictor
from haulage.driving.pedals import STANDSTILL_MPS
from haulage.driving.route_progress import RouteProgress
from haulage.driving.sparse.voxels import voxelise
from haulage.driving.tracker import Tracker
from haulage.messages import DriveCommand, Motion
from haulage.site.model import Floats, Singles
from haulage.site.route_matching import LOST_M
from haulage.site.truck import TruckModel

HANDOVER_M = 15.0
"""The tracker drives this far before each stop, which must be exact, and all reversing."""
MANOEUVRE_M = 30.0
"""At a terminal or a bay, the paths are tight for about this far."""
STALLED_S = 4.0
TAKE_OVER_M = 25.0
"""How far the tracker drives, once it has had to take over."""
SLOWEST_MPS = 1.0
"""The network has not learned to keep to a speed limit below this."""
DEAD_BAND = 0.02


class FusionDriver(Driver):
    """Drives with FusionPlanner. `tracker` counts progress on the route, whichever one drives.

    The tracker drives within `manoeuvre_m` of each end of a trip and of each gear change. It also
    takes over when the network strays by `stray_m` from the path, or stalls the truck.
    `on_left` is for a site whose trucks keep left.
    """

    needs_scans = True

    def __init__(
        self,
        model: TruckModel,
        network: Predictor,
        mode: Mode = Mode.EVIDENTIAL,
        manoeuvre_m: float = 0.0,
        stray_m: float = LOST_M,
        on_left: bool = False,
    ) -> None:
        super().__init__(model)
        self.tracker = Tracker(model, lost_m=stray_m + 1.0)
        self.is_driving = False
        """Whether the last command was the network's."""
        self.take_overs = 0
        self._network, self._history = network, History(mode)
        self._manoeuvre_m, self._stray_m, self._on_left = manoeuvre_m, stray_m, on_left
        self._odometer_m, self._commanded_s = 0.0, math.nan
        self._stalled_s = self._back_at_m = 0.0
        self._scan: tuple[float, Singles, bool] | None = None

    def on_scan(self, at_s: float, scan: Singles, has_gnss: bool = True) -> None:
        """The network runs at the next command, if it is to drive, and only on the newest scan."""
        self._scan = at_s, scan, has_gnss

    def command(
        self, now_s: float, motion: Motion, limit_m: float, most_mps: float = math.inf
    ) -> DriveCommand:
        classical, place = self.tracker.command(motion, limit_m, most_mps), self.tracker.place
        step_s = now_s - self._commanded_s if now_s > self._commanded_s else 0.0
        was_driving, self._commanded_s, self.is_driving = self.is_driving, now_s, False
        if place is None or not motion.is_finite or math.isnan(limit_m + most_mps):
            return classical
        self._odometer_m += abs(motion.speed_mps) * step_s
        is_stalled = was_driving and abs(motion.speed_mps) < STANDSTILL_MPS
        self._stalled_s = self._stalled_s + step_s if is_stalled else 0.0
        if abs(place.offset_m) > self._stray_m or self._stalled_s > STALLED_S:
            self.take_overs += was_driving
            self._back_at_m = self._odometer_m + TAKE_OVER_M
        if self._needs_tracker(place, limit_m) or most_mps < SLOWEST_MPS:
            return classical
        self.is_driving = True
        if self._scan:
            (at_s, scan, has_gnss), self._scan = self._scan, None
            voxels = voxelise(mirrored_scan(scan) if self._on_left else scan, self._network.profile)
            if len(voxels.keys):
                inputs = situation(self.model, place, motion, limit_m, most_mps, has_gnss)
                inputs = mirrored_situation(inputs) if self._on_left else inputs
                then_m = self._odometer_m - abs(motion.speed_mps) * (now_s - at_s)
                self._history.add(at_s, then_m, self._network.predict(voxels, inputs), inputs)
        if fused := self._history.fused(now_s, self._odometer_m):
            steering, throttle, retarder, brake = decisive(fused.controls)
            steering_rad = (-steering if self._on_left else steering) * self.model.max_steering_rad
            return DriveCommand(steering_rad, throttle, retarder, brake, False, fused.uncertainty)
        return replace(classical, throttle=0.0, retarder=1.0, brake=1.0)

    def _needs_tracker(self, place: RouteProgress, limit_m: float) -> bool:
        route, (start_m, end_m) = place.route, place.leg_m
        # A revised path may begin where the truck was, and not where its trip did.
        since_m = place.at_m - start_m if place.leg else route.station_at(place.at_m)
        return (
            place.gear < 0
            or place.stop_m(limit_m) - place.at_m < HANDOVER_M
            or min(abs(since_m), end_m - place.at_m) < self._manoeuvre_m
            or self._odometer_m < self._back_at_m
        )


def decisive(controls: Floats) -> tuple[float, float, float, float]:
    """Apply either the throttle or the brakes, whichever is stronger, and never both."""
    steering, throttle, retarder, brake = controls.tolist()
    if throttle > retarder + brake:
        return steering, throttle, 0.0, 0.0
    return steering, 0.0, retarder, brake if brake > DEAD_BAND else 0.0
