"""The interface of a driver: what turns a route, a permit and a pose into a command."""

import math

from haulage.driving.route_progress import RouteProgress
from haulage.driving.tracker import Tracker
from haulage.errors import InputError
from haulage.messages import DriveCommand, Motion
from haulage.site.model import Singles
from haulage.site.truck import TruckModel


class Driver:
    """Subclass it and override `drive`. As it stands, the classical tracker drives.

    `tracker` follows the route and counts the truck's progress, whoever drives. The safety gate
    checks every command before the truck gets it.
    """

    needs_scans = False
    """Whether `on_scan` is to be called."""

    def __init__(self, model: TruckModel) -> None:
        self.model, self.tracker = model, Tracker(model)

    def on_scan(self, at_s: float, scan: Singles, has_gnss: bool = True) -> None:
        """Take a LiDAR scan: rows of x, y, z and intensity, in the scanner's frame."""

    def drive(
        self, now_s: float, motion: Motion, place: RouteProgress, baseline: DriveCommand
    ) -> DriveCommand:
        """Return the command for this instant. `baseline` is the tracker's.

        The baseline keeps to the speed limits, changes gear, and stops at the end of the permit. A
        trip is over only when the truck stands within 0.25 m of its end.
        """
        return baseline

    def command(
        self, now_s: float, motion: Motion, limit_m: float, most_mps: float = math.inf
    ) -> DriveCommand:
        """`limit_m` is the permit's, and `most_mps` is a speed limit beside the route's own."""
        baseline, place = self.tracker.command(motion, limit_m, most_mps), self.tracker.place
        if place is None or self.tracker.is_seeking or not motion.is_finite:
            return baseline
        if not isinstance(command := self.drive(now_s, motion, place, baseline), DriveCommand):
            raise InputError(f"{type(self).__name__}.drive must return a DriveCommand")
        return command
