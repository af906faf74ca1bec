"""Driving a task's episodes, and scoring them."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.stats import binomtest

from haulage.driving.driver import Driver
from haulage.driving.fusion.driver import FusionDriver
from haulage.driving.fusion.history import Mode
from haulage.driving.fusion.prediction import Prediction, Predictor, Situation
from haulage.driving.sparse.voxels import Voxels
from haulage.paths.survey import Survey
from haulage.sim.mining_nav.courses import Bend, Course, Courses, Task
from haulage.sim.mining_nav.episode import Ending, Episode, Handicaps, Outcome, stray_m
from haulage.sim.scenarios.proving_ground import Ground
from haulage.site.model import Floats


class Result(NamedTuple):
    course: Course
    outcome: Outcome
    track: Floats
    """Rows of x, y and the offset from the line, ten a second."""
    driven_m: float
    unsure: int


class _WithoutLidar:
    def __init__(self, network: Predictor) -> None:
        self.profile, self._network = network.profile, network

    def predict(self, voxels: Voxels, situation: Situation) -> Prediction:
        return self._network.predict(Voxels(voxels.keys[:0], voxels.features[:0], 0), situation)


class Evaluation:
    """The seed decides the berms and walls, the courses and the sensors' noise."""

    def __init__(self, survey: Survey, task: Task, seed: int, bend: Bend | None = None) -> None:
        self._courses, self._ground = Courses(survey, task, bend), Ground(survey.site, seed)
        self._model, self._seed = survey.model, seed

    def results(
        self,
        episodes: int,
        network: Predictor | None,
        mode: Mode = Mode.EVIDENTIAL,
        handicaps: Handicaps | None = None,
        driver_class: type[Driver] = Driver,
    ) -> Iterator[Result]:
        """With no network, a new `driver_class` drives each episode: by default, the tracker."""
        handicaps, on_left = handicaps or Handicaps(), self._ground.site.drives_on_left
        if network and not handicaps.has_lidar:
            network = _WithoutLidar(network)
        for number in range(episodes):
            course, model = self._courses.course(self._seed, number), self._model
            most_m = stray_m(course.task, handicaps)
            if network:
                driver: Driver = FusionDriver(model, network, mode, 0.0, most_m, on_left)
            else:
                (driver := driver_class(model)).tracker.lost_m = most_m
            driver.tracker.follow(course.route, course.start_m)
            episode = Episode(self._ground, model, course, driver, handicaps, (self._seed, number))
            while (outcome := episode.outcome) is None:
                episode.step()
                if isinstance(driver, FusionDriver) and not driver.is_driving:
                    episode.outcome = Outcome(Ending.INTERVENTION, "the tracker took over")
            track = np.array(episode.track)
            yield Result(course, outcome, track, episode.run.driven_m, episode.unsure)


def scores(results: Sequence[Result]) -> dict[str, Any]:
    """`interval` is Wilson's, at 95%, for the share of successes."""
    endings = Counter(result.outcome.ending for result in results)
    interval = binomtest(endings[Ending.SUCCESS], len(results)).proportion_ci(method="wilson")
    offsets_m = np.abs(np.concatenate([result.track[:, 2] for result in results]))
    return {
        "episodes": len(results),
        "successes": endings[Ending.SUCCESS],
        "interval": [round(float(end), 3) for end in interval],
        "km": round(sum(result.driven_m for result in results) / 1000, 3),
        "interventions": endings[Ending.INTERVENTION],
        "collisions": endings[Ending.COLLISION],
        "mean_offset_m": round(float(offsets_m.mean()), 3),
        "largest_offset_m": round(float(offsets_m.max()), 3),
        "unsure_share": round(sum(result.unsure for result in results) / len(offsets_m), 4),
        "failures": dict(Counter(filter(None, (result.outcome.reason for result in results)))),
    }


def scores_by_kind(results: Sequence[Result]) -> dict[str, dict[str, Any]]:
    kinds = dict.fromkeys(result.course.kind for result in results if result.course.kind)
    return {str(kind): scores([r for r in results if r.course.kind == kind]) for kind in kinds}
