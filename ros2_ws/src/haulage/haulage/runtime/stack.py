"""The wiring table: each component's process, rate and topics. DDS and the bus both run it."""

from collections.abc import Sequence
from importlib import import_module
from typing import Any, NamedTuple

from haulage.runtime import topics as t
from haulage.runtime.topics import Topic, namespace


class Wiring(NamedTuple):
    """A component can use no topic that its row does not list, and all write `/diagnostics`.

    On DDS it is ready once each topic that it `reads` has a publisher. The `optional` need none.
    """

    code: str
    process: str
    reads: tuple[Topic, ...] = ()
    optional: tuple[Topic, ...] = ()
    writes: tuple[Topic, ...] = ()
    period_s: float = 0.5

    def load(self) -> Any:
        module, _, name = self.code.partition(":")
        return getattr(import_module(f"haulage.{module}"), name)


ROUTES = t.ROUTE, t.PLANNED_ROUTE
SENSORS = t.CHASSIS, t.FIX, t.IMU, t.POINTS, t.AUX_POINTS, t.ROAD_SCAN, t.ROAD_GYRO

WIRING = {
    "dispatch": Wiring(
        "runtime.truck.dispatch:dispatch",
        "planning",
        reads=(t.STATUS, t.TOKEN),
        optional=(t.RESTRICTIONS, t.OUTAGES),
        writes=(t.ASSIGNMENTS, t.TOKEN),
    ),
    "executor": Wiring(
        "runtime.truck.executor:Executor",
        "planning",
        reads=(t.ASSIGNMENTS, t.PERMIT, t.PROGRESS, t.CHASSIS),
        optional=(t.ODOMETRY, t.SPOTTING, t.FUEL),
        writes=(t.STATUS, t.HELD_PERMIT, t.ROUTE, t.PATH),
    ),
    "paths": Wiring(
        "runtime.truck.paths:Paths",
        "planning",
        reads=(t.ROUTE, t.HELD_PERMIT, t.PROGRESS, t.CHASSIS, t.ODOMETRY),
        optional=(t.STATUS, t.HAZARDS, t.MACHINES, t.SPOTTING, t.TARGETS, t.RESTRICTIONS),
        writes=(t.PLANNED_ROUTE, t.INSPECTED, t.RESTRICTIONS),
    ),
    "hazards": Wiring(
        "runtime.truck.hazards:Hazards",
        "planning",
        reads=(t.ODOMETRY, t.ROAD_SCAN, t.ROAD_GYRO, t.TRUE_HAZARDS),
        optional=(t.ROUTE, t.PROGRESS, t.TF_STATIC),
        writes=(t.HAZARDS, t.SPEED_LIMIT),
    ),
    "gate": Wiring(
        "runtime.truck.gate:Gate",
        "gate",
        reads=(
            *(*ROUTES, t.HELD_PERMIT, t.PROGRESS, t.DRIVER_COMMAND),
            *(t.CHASSIS, t.ODOMETRY, t.POINTS, t.TRUE_OBSTACLES),
        ),
        optional=(
            *(t.STOP_ALL, t.STOP, t.ORDERS, t.SPEED_LIMIT, t.DRIVE_COMMAND),
            *(t.AUX_POINTS, t.TF_STATIC, t.RELAYED_STOPS),
        ),
        writes=(t.DRIVE_COMMAND, t.GATE_STATE, t.RELAYED_STOPS),
    ),
    "localiser": Wiring(
        "runtime.truck.localiser:Localiser",
        "driving",
        reads=(t.FIX, t.IMU, t.CHASSIS),
        optional=(t.TF_STATIC, t.GNSS_HEADING),
        writes=(t.ODOMETRY,),
    ),
    "driver": Wiring(
        "runtime.truck.driver:Driving",
        "driving",
        reads=(*ROUTES, t.HELD_PERMIT, t.CHASSIS, t.ODOMETRY, t.POINTS),
        optional=(t.STATUS, t.SPEED_LIMIT, t.FIX, t.DRIVE_COMMAND, t.TF_STATIC),
        writes=(t.DRIVER_COMMAND, t.DRIVE_COMMAND, t.PROGRESS),
    ),
    "vehicle": Wiring(
        "runtime.truck.vehicle:Vehicle",
        "vehicle",
        reads=(t.DRIVE_COMMAND,),
        writes=(t.CHASSIS, t.FUEL),
        period_s=0.05,
    ),
    "traffic": Wiring(
        "runtime.site.traffic:Traffic",
        "traffic",
        reads=(t.STATUS,),
        optional=(t.RESTRICTIONS, t.ORDERS),
        writes=(t.PERMIT,),
    ),
    "request_server": Wiring(
        "runtime.site.request_server:RequestServer",
        "server",
        optional=(
            *(t.STATUS, t.PERMIT, t.GATE_STATE, t.DIAGNOSTICS),
            *(t.SITE_HAZARDS, t.RESTRICTIONS, t.CLEANUPS),
        ),
        writes=(t.ORDERS, t.RESTRICTIONS, t.CLEANUPS),
        period_s=2.0,
    ),
    "base_station": Wiring(
        "runtime.site.base_station:BaseStation",
        "server",
        reads=(t.CLEANUPS, t.BELIEFS),
        writes=(t.SITE_HAZARDS, t.RESTRICTIONS, t.CLEANUPS, t.BELIEFS),
    ),
    "simulator": Wiring(
        "sim.simulator:Simulator",
        "simulator",
        reads=(
            *(t.DRIVE_COMMAND, t.STATUS, t.HELD_PERMIT, t.ASSIGNMENTS, t.DIAGNOSTICS),
            *(t.HAZARDS, t.SITE_HAZARDS, t.RESTRICTIONS, t.CLEANUPS, t.GATE_STATE),
        ),
        writes=(
            *(*SENSORS, t.GNSS_HEADING, t.ODOMETRY, t.PROGRESS, t.TRUE_OBSTACLES, t.TRUE_HAZARDS),
            *(t.CLEANUPS, t.FUEL, t.OUTAGES, t.TF_STATIC),
        ),
    ),
}


class Process(NamedTuple):
    """`truck` is empty for a process on the site's computer."""

    nodes: tuple[str, ...]
    truck: str = ""

    def __str__(self) -> str:
        if self.truck and (len(self.nodes) == 1 or self.nodes == _nodes("driving")):
            return f"{self.truck} {self.nodes[-1]}"
        return self.truck or self.nodes[0]

    @property
    def namespace(self) -> str:
        """With its leading slash. The site's is empty."""
        return f"/{namespace(self.truck)}" if self.truck else ""

    @property
    def full_names(self) -> list[str]:
        return [f"{self.namespace}/{node}" for node in self.nodes]

    @property
    def can_restart(self) -> bool:
        """A second simulator would begin the shift again, and a second recorder finds a bag."""
        return self.nodes[0] not in (*SIMULATOR.nodes, *RECORDER.nodes)


def _nodes(process: str) -> tuple[str, ...]:
    return tuple(name for name, row in WIRING.items() if row.process == process)


SIMULATOR = Process(_nodes("simulator"))
SITE = (Process(_nodes("traffic")), Process(_nodes("server")))
RECORDER = Process(("recorder",))
VIEWER = Process(("viewer",))
"""The recorder and the viewer decide nothing, and exist only on ROS."""
WATCHERS = Process((*RECORDER.nodes, *VIEWER.nodes))
"""In a simulation they share a process, and so one subscription to the clock."""


def aboard(truck: str, vehicle: bool = False) -> list[Process]:
    """No planner can delay the driver, and the gate outlives whatever it guards against.

    Without our `vehicle` interface, another node obeys `drive_command` and publishes `chassis`.
    """
    processes = ["planning", "gate", "driving", *["vehicle"] * vehicle]
    return [Process(_nodes(process), truck) for process in processes]


def stack(trucks: Sequence[str], whole: bool = False, vehicle: bool = False) -> list[Process]:
    """Return what runs on a mine, real or simulated.

    Unless it is `whole`, dispatch runs on the site, and trucks have no gate and no localiser.
    """
    if not whole:
        site = [Process(("traffic",)), Process(("dispatch",))]
        return site + [Process(("executor", "driver"), truck) for truck in trucks]
    return [*SITE, *(process for truck in trucks for process in aboard(truck, vehicle))]


def simulation(trucks: Sequence[str], whole: bool = True, vehicle: bool = False) -> list[Process]:
    return [SIMULATOR, WATCHERS if whole else RECORDER, *stack(trucks, whole, vehicle)]
