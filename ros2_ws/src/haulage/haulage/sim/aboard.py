"""One truck's nodes on one trip, without ROS. Any of them can be killed, and starts again."""

import random
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from haulage.dispatch.executor import Executor, Journey
from haulage.driving.gate.checkpoint import GateCheckpoint
from haulage.driving.gate.gate import Gate, Verdict
from haulage.driving.permits import HeldPermits
from haulage.driving.tracker import Tracker
from haulage.localisation.heading_recovery import LastPose
from haulage.localisation.localiser import Localiser
from haulage.messages import DriveCommand, Motion, Permit, TruckStatus
from haulage.paths.onboard.navigator import Navigator
from haulage.paths.onboard.world_model import WorldModel
from haulage.paths.survey import Survey
from haulage.sim.metrics.collisions import Referee
from haulage.sim.sensors.navigation import Gnss, GnssErrors, Odometers
from haulage.sim.world.drive_by_wire import DriveByWire
from haulage.sim.world.mine import STEP_S
from haulage.sim.world.obstacles import Obstacle
from haulage.sim.world.physics import Body
from haulage.site.model import Pace
from haulage.site.path import Route

NODES = ("localiser", "executor", "paths", "driver", "gate")
STEPS_PER_TICK = 5
REACH_M = 110.0
NAME = "aboard"


class Aboard:
    """The ground is level, and the LiDAR sees nothing else: `obstacles` are for the referee.

    A node that starts again has only what it had stored, and what the others have latched.
    """

    def __init__(
        self, survey: Survey, moves: Sequence[str], payload_t: float = 0.0, seed: int = 0
    ) -> None:
        model, rng = survey.model, random.Random(seed)
        self.outlook, self.obstacles = WorldModel(), list[Obstacle]()
        self.collisions: list[str] = []
        self.steps, self.status = 0, TruckStatus(NAME)
        self.verdict = Verdict(DriveCommand(brake=1.0))
        self._route = survey.route(1, moves, Pace(payload_t > 0))
        self.permit = Permit(NAME, 1, tuple(moves), "its goal", self._route.path.length_m)
        self.body = Body(model, *self._route.path.pose(0))
        self.body.payload_t = payload_t
        self._survey, self._seed, self._wire = survey, seed, DriveByWire()
        self._gnss, self._odometers = Gnss(GnssErrors(), rng), Odometers(model, rng)
        self._referee = Referee(survey.site.outline, {NAME: model})
        east, north = np.mgrid[-90:91:15, -90:91:15].reshape(2, -1)
        level = np.full(len(east), -model.lidar_m[2])
        self._scan = np.column_stack([east, north, level, np.ones(len(east))]).astype(np.float32)
        self._journey: Journey | None = None
        self._last: LastPose | None = None
        self._recollection: GateCheckpoint | None = None
        self._planned: Route | None = None
        self._down: dict[str, float] = {}
        for node in NODES:
            self._start(node)

    @property
    def now_s(self) -> float:
        return self.steps * STEP_S

    @property
    def has_arrived(self) -> bool:
        return self.status.node == self.permit.goal

    def kill(self, nodes: Iterable[str], down_s: float) -> None:
        self._down |= dict.fromkeys(nodes, self.now_s + down_s)
        self._planned = None if "paths" in self._down else self._planned

    def run(self, seconds: float) -> None:
        """Go on for so long, or until the trip is over."""
        until_s = self.now_s + seconds
        while self.now_s < until_s - 1e-6 and not self.has_arrived:
            self.step()

    def step(self) -> None:
        now_s, down = self.now_s, self._down
        for node in [node for node, until_s in down.items() if until_s <= now_s]:
            del down[node]
            self._start(node)
        motion = None if "localiser" in down else self._localise()
        if self.steps % STEPS_PER_TICK == 0:
            self._tick(motion)
        if motion and "driver" not in down:
            limit_m = self._permits.limit_m(self.tracker.place.route) if self.tracker.place else 0.0
            self.gate.inputs.on_command(now_s, self.tracker.command(motion, limit_m))
        if "gate" not in down:
            if motion:
                self.gate.inputs.on_odometry(now_s, motion, self.localiser.sigma_m)
            self.gate.inputs.on_scan(now_s, self._scan)
            self.verdict = self.gate.decide(now_s)
            self._wire.on_command(now_s, self.verdict.command)
        self.body.step(self._wire.command(now_s), STEP_S)
        self.steps += 1
        hits = self._referee.new_collisions({NAME: self.body.motion}, self.obstacles)
        self.collisions += [other for _, other in hits]

    def _start(self, node: str) -> None:
        model = self._survey.model
        if node == "localiser":
            self.localiser = Localiser(model, self._route.path.pose(0), last=self._last)
        elif node == "executor":
            self._executor = Executor(NAME, "its start", journey=self._journey)
        elif node == "paths":
            self.navigator = Navigator(self._survey, self._seed)
        elif node == "driver":
            self.tracker, self._permits = Tracker(model), HeldPermits()
        else:
            self.gate = Gate(model, self._survey.site.outline)
            if self._recollection:
                self._recollection.remind(self.gate)

    def _localise(self) -> Motion | None:
        now_s, true, odometers = self.now_s, self.body.motion, self._odometers
        if self.steps % 2 == 0 and (fix := self._gnss.fix(now_s, true)):
            self.localiser.fix(now_s, fix)
        self.localiser.sense(now_s, odometers.inertial(true, STEP_S))
        self.localiser.roll(now_s, odometers.wheels_mps(true), true.steering_rad, true.payload_t)
        return self.localiser.motion

    def _tick(self, motion: Motion | None) -> None:
        down, tracker, inputs = self._down, self.tracker, self.gate.inputs
        if "localiser" not in down:
            self._last = self.localiser.last
        if "gate" not in down:
            self._recollection = GateCheckpoint.of(self.gate)
        if "driver" not in down:
            inputs.hint(tracker.trip, tracker.progress_m)
        if "executor" not in down:
            self._report()
        if motion and down.keys().isdisjoint({"paths", "executor"}):
            so_far = self._route, self.status.progress_m, self._executor.permit, self.outlook
            self._planned = self.navigator.update(self.now_s, motion, *so_far) or self._planned
        if self._planned:
            tracker.follow(self._planned)
            inputs.follow(self._planned)

    def _report(self) -> None:
        executor, tracker = self._executor, self.tracker
        limit_m = min(self.status.progress_m + REACH_M, self.permit.length_m)
        self.permit = replace(self.permit, limit_m=max(limit_m, self.permit.limit_m))
        executor.offer(self.permit)
        heard = (0, 0.0) if "driver" in self._down else (tracker.trip, tracker.progress_m)
        self.status, self._journey = executor.update(*heard, self.body.payload_t), executor.journey
        for permits in (self._permits, self.gate.inputs.permits):
            permits.add(executor.permit.trip, executor.permit.limit_m)
        tracker.hint(self.status.trip, self.status.progress_m)
