"""All that the control room's page shows, as it is sent."""

from dataclasses import dataclass, field

from haulage.messages import Load
from haulage.server.actions import Action
from haulage.server.control.activity import State
from haulage.server.control.alarms import Alarm
from haulage.server.control.permit_geometry import Line
from haulage.server.request_routes import Shown


@dataclass(frozen=True)
class Place:
    """Of the middle of a truck's body. It is `stale` when it is only where the truck last was."""

    x: float
    y: float
    yaw: float
    speed_mps: float
    age_s: float
    stale: bool


@dataclass(frozen=True)
class Trip:
    """`arrives_s` is from now, by traffic's schedule, and is absent if that cannot say."""

    goal: str
    length_m: float
    progress_m: float
    limit_m: float
    arrives_s: float | None
    permitted: Line
    planned: Line


@dataclass(frozen=True)
class TruckView:
    """`stop` is the newest of its own, not a stop of all. `held` is as its gate reports.

    `loaded` says whether its `load` is on board, as far as its last status tells.
    """

    name: str
    size_m: tuple[float, float]
    state: State
    why: str
    waiting_for: str
    place: Place | None
    trip: Trip | None
    load: Load | None
    held: bool
    stop: Action | None
    out: Action | None
    loaded: bool | None = None


@dataclass(frozen=True)
class RoadView:
    """A restriction. `order` is the newest of the control room's, where the restriction is.

    For a road that is closed, `users` are on it or may still enter it, and `unknown` may be too.
    """

    source: str
    target: str
    issuer: str
    rule: str
    reason: str
    shut: bool
    users: list[str]
    unknown: list[str]
    order: Action | None


@dataclass(frozen=True)
class HazardView:
    """One that is `cleared` stays until the base station has dropped it."""

    id: str
    kind: str
    what: str
    x: float
    y: float
    cleared: Action | None


@dataclass(frozen=True)
class Tonnes:
    """`hours` has those that were dumped in each of the last twelve, the latest last."""

    hours: list[float]
    loads: int


@dataclass(frozen=True)
class FleetView:
    """`now_s` is the mine's time. `can_act` says whether the caller may give orders.

    `locks` are all the stops, closures and take-outs in force, one for each holder.
    """

    now_s: float
    can_act: bool
    stop_all: Action | None
    trucks: list[TruckView]
    roads: list[RoadView]
    hazards: list[HazardView]
    queue: list[Shown]
    open_requests: int
    tonnes: Tonnes
    alarms: list[Alarm]
    ended_alarms: list[Alarm]
    log: list[Action]
    locks: list[Action] = field(default_factory=list)
