"""Seeded drives of one truck's localiser, with sound sensors or with one that is faulty.

The truck is driven on its true pose and has no gate, so it goes on whatever the localiser claims.
"""

import math
import random
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from types import SimpleNamespace
from typing import Any, NamedTuple

from haulage.driving.tracker import Tracker
from haulage.localisation.faults import Fault
from haulage.messages.driving import Odometry
from haulage.paths.survey import Spot, Survey
from haulage.runtime import topics
from haulage.runtime.stack import Process
from haulage.sim.rigs import SensorRig
from haulage.sim.sensors.navigation import Gnss, GnssErrors, Odometers
from haulage.sim.sensors.sensor_faults import SIZES, SensorFault
from haulage.sim.simulation import Fidelity, Setup, Simulation
from haulage.sim.simulator import Simulator
from haulage.site.fleet import Truck
from haulage.site.model import Site
from haulage.site.path import Route
from haulage.site.truck import TruckModel

TRUCK = "truck"
SECONDS = 60.0
KINDS = ("stuck", "scaled", "mirrored", "jumping", "offset", "convention")
LIES = [(sensor, kind) for kind in KINDS for sensor in SIZES]
LIES += [("gnss", "rtk_lost"), ("orientation", "identity")]
FACTORS = {"gnss": (1.1, 2.0), "wheels": (1.1, 2.0)}
"""A scaled sensor reads so many times too much, or too little. The others are 1.5 to 3 times."""


@dataclass(frozen=True)
class Drive:
    """The truck sets off from rest, `at_m` along its route, and halts for 8 s from `halt_s`."""

    site: Site
    model: TruckModel
    route: Route
    at_m: float = 0.0
    seed: int = 0
    payload_t: float = 0.0
    halt_s: float = math.inf
    faults: Sequence[SensorFault] = ()
    gnss: GnssErrors = field(default_factory=GnssErrors)
    parameters: Mapping[str, Any] = field(default_factory=dict)


class Estimate(NamedTuple):
    at_s: float
    error_m: float
    sigma_m: float
    speed_mps: float


class Outcome(NamedTuple):
    """`named` has each sensor that was named at any time, and `health` is that at the end."""

    estimates: list[Estimate]
    named: dict[str, Fault]
    health: tuple[int, str]

    @property
    def worst_confident_m(self) -> float:
        """The largest error that claimed a sigma under the gate's limit of 1 m."""
        return max((each.error_m for each in self.estimates if each.sigma_m < 1), default=0.0)


def random_drive(
    site: Site, model: TruckModel, routes: Sequence[Route], seed: int, lie: tuple[str, str] | None
) -> Drive:
    """A quarter of the faults are there from the start. All sensors are late, as is stated."""
    rng = random.Random(f"{seed} localiser trial")
    route, faults = rng.choice(routes), []
    parameters: dict[str, Any] = {"heading_source": rng.choice(("none", "none", "gnss", "imu"))}
    for sensor, most_s in (("gnss", 0.15), ("heading", 0.15), ("imu", 0.03), ("wheel", 0.06)):
        parameters[f"{sensor}_latency_s"] = rng.uniform(0, most_s)
    if lie:
        sensor, kind = lie
        size = SIZES[sensor][kind] * rng.uniform(0.3, 2.0) * rng.choice((-1, 1))
        if kind == "scaled":
            size = rng.uniform(*FACTORS.get(sensor, (1.5, 3.0))) ** rng.choice((-1, 1))
        start_s = 0.0 if rng.random() < 0.25 else rng.uniform(3, 35)
        if sensor == "gnss" and kind in ("jumping", "offset"):
            start_s = max(start_s, 1.0)  # An offset that was always there has made no jump.
        faults = [SensorFault(sensor, kind, size, start_s)]
    return Drive(
        site,
        model,
        route,
        at_m=rng.uniform(0, max(route.path.length_m - 300, 0)),
        seed=seed,
        payload_t=rng.choice((0.0, model.payload_t)),
        halt_s=rng.uniform(15, 80),
        faults=faults,
        gnss=GnssErrors(outages_per_hour=0.0 if lie else 30.0),
        parameters=parameters,
    )


def run_drive(drive: Drive, seconds: float = SECONDS) -> Outcome:
    model, rng = drive.model, random.Random(f"{drive.seed} sensors")
    start = Spot("start", drive.route.path.pose_at(drive.at_m))
    suite: Any = SimpleNamespace(gnss=Gnss(drive.gnss, rng), odometers=Odometers(model, rng))
    simulation = Simulation(
        Setup(
            Survey(drive.site, model, {"start": start}, {}),
            [Truck.standard(TRUCK, model, "start")],
            seed=drive.seed,
            fidelity=Fidelity.SENSORS,
            parameters={"sensor_faults": ",".join(map(str, drive.faults)), **drive.parameters},
            processes=[Process(("localiser",), TRUCK)],
            factories={"simulator": partial(Simulator, suites={TRUCK: suite})},
        )
    )
    bus, tracker, estimates = simulation.bus, Tracker(model), list[Estimate]()
    simulator = bus.component("simulator")
    rig: SensorRig = simulator.rigs[TRUCK]
    rig.look = lambda: None  # type: ignore[method-assign]  # Nothing here reads a LiDAR.
    body, commands = simulator.world.bodies[TRUCK], bus.outside.writer(topics.DRIVE_COMMAND, TRUCK)
    body.payload_t, end_m = drive.payload_t, drive.route.path.length_m
    tracker.follow(drive.route, drive.at_m)

    def steer() -> None:
        halts = bus.now_s < 2 or 0 <= bus.now_s - drive.halt_s < 8
        commands(tracker.command(body.motion, end_m, 0.0 if halts else math.inf), bus.now_s)

    def score(odometry: Odometry) -> None:
        error_m = math.hypot(odometry.x - body.x, odometry.y - body.y)
        estimates.append(
            Estimate(bus.now_s, error_m, math.sqrt(odometry.variances[0]), body.speed_mps)
        )

    bus.every(simulator.world.step_s, steer, simulator.world.step_s / 4)
    bus.outside.reader(topics.ODOMETRY, TRUCK, score)
    simulation.run(seconds)
    localiser = bus.component("localiser", TRUCK)
    return Outcome(estimates, localiser.filter.faults.log, localiser.health())
