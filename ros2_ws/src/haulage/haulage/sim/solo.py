"""One truck on one trip, with its navigator, tracker and body in a closed loop."""

import random
from collections.abc import Sequence
from dataclasses import replace

from haulage.driving.tracker import Tracker
from haulage.messages import Motion, Permit
from haulage.paths.onboard.navigator import Navigator
from haulage.paths.onboard.world_model import WorldModel
from haulage.paths.survey import Survey
from haulage.sim.world.mine import POSITION_NOISE_M, STEP_S, YAW_NOISE_RAD
from haulage.sim.world.physics import Body
from haulage.site.model import Pace
from haulage.site.path import Route

STEPS_PER_TICK = 5


class Solo:
    """Its permit reaches `reach_m` ahead of it, and grants the roads in `single_file`.

    Change those, or `outlook`, between ticks.
    """

    def __init__(
        self, survey: Survey, moves: Sequence[str], payload_t: float = 0.0, seed: int = 0
    ) -> None:
        self.outlook, self.reach_m = WorldModel(), 110.0
        self.single_file: tuple[str, ...] = ()
        self.navigator, self.tracker = Navigator(survey, seed), Tracker(survey.model)
        self.body = Body(survey.model, *survey.stretches[moves[0]].path.pose(0))
        self.body.payload_t = payload_t
        self.track: list[Motion] = []
        self.sent: list[Route] = []
        self._survey, self._noise, self._trips = survey, random.Random(seed), 0
        self.start(moves)

    @property
    def now_s(self) -> float:
        return len(self.track) * STEP_S

    @property
    def progress_m(self) -> float:
        return self.tracker.progress_m if self.tracker.trip == self.route.trip else 0.0

    @property
    def has_arrived(self) -> bool:
        return self.progress_m >= self.permit.length_m - 1e-6

    def start(self, moves: Sequence[str]) -> None:
        """Set out on the next trip."""
        self._trips += 1
        self.route = self._survey.route(self._trips, moves, Pace(self.body.payload_t > 0))
        goal = self._survey.stretches[moves[-1]].walk[-1]
        self.permit = Permit("solo", self._trips, tuple(moves), goal, self.route.path.length_m)

    def run(self, seconds: float) -> None:
        """Drive for so long, or until the trip is over."""
        until_s = self.now_s + seconds
        while self.now_s < until_s and not self.has_arrived:
            self.tick()

    def tick(self) -> None:
        limit_m = min(
            max(self.progress_m + self.reach_m, self.permit.limit_m), self.permit.length_m
        )
        self.permit = replace(self.permit, limit_m=limit_m, single_file=self.single_file)
        inputs = self._sensed(), self.route, self.progress_m, self.permit, self.outlook
        if route := self.navigator.update(self.now_s, *inputs):
            self.tracker.follow(route)
            self.sent.append(route)
        for _ in range(STEPS_PER_TICK):
            self.body.step(self.tracker.command(self._sensed(), limit_m), STEP_S)
            self.track.append(self.body.motion)

    def _sensed(self) -> Motion:
        true, gauss = self.body.motion, self._noise.gauss
        x, y = gauss(true.x, POSITION_NOISE_M), gauss(true.y, POSITION_NOISE_M)
        return replace(true, x=x, y=y, yaw=gauss(true.yaw, YAW_NOISE_RAD))
