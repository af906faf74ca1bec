"""The simulated mine: trucks with bodies, which move only as their drivers command."""

import math
import random
from collections.abc import Mapping, Sequence
from dataclasses import replace

from haulage.messages import DriveCommand, Load, Motion, Permit, Phase, TruckStatus
from haulage.paths.survey import Survey
from haulage.sim.metrics.collisions import Referee
from haulage.sim.metrics.run_log import Incident, RunLog
from haulage.sim.world.ground_truth import GroundTruth
from haulage.sim.world.obstacles import Obstacle
from haulage.sim.world.physics import Body
from haulage.sim.world.terminals import Service, Terminals
from haulage.sim.world.terrain import Terrain
from haulage.site.fleet import Truck
from haulage.site.stations import Stations
from haulage.site.surface import Surface

STEP_S = 0.1
STEPS_PER_TRACK_POINT = 10

# Standard deviations of the odometry, about those of an RTK receiver fused with an IMU.
POSITION_NOISE_M = 0.02
YAW_NOISE_RAD = 0.002


class World:
    """Shovels and dumps work `haste` times as fast as real ones."""

    def __init__(
        self,
        survey: Survey,
        fleet: Sequence[Truck],
        seed: int,
        haste: float = 1.0,
        step_s: float = STEP_S,
        stations: Stations | None = None,
    ) -> None:
        site, self.step_s = survey.site, step_s
        self.steps = 0
        self.bodies = {t.name: Body(t.model, *survey.pose_at(t.start)) for t in fleet}
        self.referee = Referee(site.outline, {truck.name: truck.model for truck in fleet})
        self.logbook = RunLog(site, fleet, survey.stretches, stations)
        self.terminals = Terminals(self.logbook, haste)
        self._surfaces = {truck.name: Surface(site) for truck in fleet}
        self.loads: Mapping[str, Load] = {}
        """Each truck's load, as the shovels and dumps have been told."""
        self.obstacles: list[Obstacle] = []
        self._ground_truth = {truck.name: GroundTruth(survey) for truck in fleet}
        self._terrain, self._motions = Terrain(site), dict[str, Motion]()
        self._noise = random.Random(f"{seed} odometry")
        self._services = {
            name: Service(site, body, random.Random(f"{seed} service {name}"), self.terminals)
            for name, body in self.bodies.items()
        }
        self._settle()

    @property
    def now_s(self) -> float:
        return self.steps * self.step_s

    def sense(self, truck: str) -> Motion:
        """Return what a truck's sensors say."""
        true, gauss = self.bodies[truck].motion, self._noise.gauss
        x, y = gauss(true.x, POSITION_NOISE_M), gauss(true.y, POSITION_NOISE_M)
        return replace(true, x=x, y=y, yaw=gauss(true.yaw, YAW_NOISE_RAD))

    def on_status(self, at_s: float, status: TruckStatus, permit: Permit) -> None:
        """Log a truck's status, with the permit that it holds."""
        body = self.bodies[status.truck]
        progress_m = self._ground_truth[status.truck].progress_m(status, permit, body.x, body.y)
        status = replace(status, progress_m=progress_m)
        self.logbook.diaries[status.truck].observe(at_s, status, permit)

    def record_poses(self) -> None:
        for name, body in self.bodies.items():
            pose = *body.middle, math.remainder(body.yaw, math.tau), body.speed_mps
            size_m = body.model.length_m, body.model.width_m
            self.logbook.poses.append((self.now_s, name, "truck", *pose, *size_m))

    def step(self, commands: Mapping[str, DriveCommand]) -> None:
        self.steps += 1
        for truck, body in self.bodies.items():
            body.step(commands[truck], self.step_s)
            diary, service = self.logbook.diaries[truck], self._services[truck]
            status, load = diary.status, self.loads.get(truck)
            if status.phase is Phase.REFUELLING and status.node and service.stands_at(status.node):
                diary.tank.fill(self.now_s)
            else:
                diary.tank.run(self.now_s, *body.take_work_j())
            if load is None or load.id != status.load:
                continue
            if tonnes := service.step(status.phase, load, self.step_s, self.now_s):
                self.logbook.deliver(self.now_s, load, tonnes)
        self._settle()

    def _settle(self) -> None:
        motions = self._motions
        for truck, body in self.bodies.items():
            pose, last = (body.x, body.y, body.yaw), motions.get(truck)
            if last is None or pose != (last.x, last.y, last.yaw):
                body.z, body.grade = self._terrain.under(*pose)
                body.rolling_resistance = self._surfaces[truck].rolling_resistance(body.x, body.y)
                motions[truck] = Motion(*pose)
        for truck, other in self.referee.new_collisions(motions, self.obstacles):
            self.logbook.collisions.append(Incident(self.now_s, f"{truck} hit {other}"))
        if self.steps % STEPS_PER_TRACK_POINT == 0:
            self.logbook.look_for_deadlock(self.now_s)
            for truck, body in self.bodies.items():
                self.logbook.diaries[truck].locate(self.now_s, *body.middle, body.yaw)
