"""Released names of the proving ground and of data collection."""

import math
from collections.abc import Iterator

from haulage.driving.fusion.prediction import Predictor
from haulage.driving.learning.frames import Frame
from haulage.driving.tracker import Tracker
from haulage.messages import DriveCommand, Motion
from haulage.paths.survey import Survey
from haulage.sim.scenarios.data_collection import demonstrations
from haulage.site.model import Singles
from haulage.site.path import Route
from haulage.site.truck import TruckModel


class Classical:
    """The tracker as a trial's driver, which is killed at `dies_s`."""

    def __init__(
        self, model: TruckModel, route: Route, at_m: float, dies_s: float = math.inf
    ) -> None:
        self.tracker, self._dies_s = Tracker(model), dies_s
        self.tracker.follow(route, at_m)

    def see(self, at_s: float, scan: Singles, has_gnss: bool) -> None:
        """The tracker uses no scans."""

    def on_scan(self, at_s: float, scan: Singles, has_gnss: bool) -> None:
        self.see(at_s, scan, has_gnss)

    def command(self, now_s: float, motion: Motion, limit_m: float) -> DriveCommand | None:
        return self.tracker.command(motion, limit_m) if now_s < self._dies_s else None


def lessons(
    survey: Survey,
    seed: int,
    lidar: str | None = None,
    pupil: Predictor | None = None,
    junctions: bool = False,
) -> Iterator[Frame]:
    return demonstrations(survey, seed, lidar, pupil, junctions)
