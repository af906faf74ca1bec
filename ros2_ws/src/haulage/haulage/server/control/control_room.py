"""The control room's state: it collects telemetry, and builds the view that the page shows."""

import math
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence

from haulage.hazards.speed_limit import in_words
from haulage.messages import Hazard, Load, Permit, Restriction, TruckStatus
from haulage.messages.control import GateState
from haulage.paths.survey import Stretch, Survey
from haulage.server.actions import Verb
from haulage.server.control.activity import Activity, State, doing
from haulage.server.control.alarms import Alarms, Cause, node_causes, truck_causes
from haulage.server.control.fleet_view import (
    FleetView,
    HazardView,
    Place,
    RoadView,
    Tonnes,
    Trip,
    TruckView,
)
from haulage.server.control.permit_geometry import PermitGeometry
from haulage.server.control.telemetry import STALE_S, Health, Part, TelemetryCache
from haulage.server.intake import RequestIntake
from haulage.server.request_routes import Shown
from haulage.site.fleet import Truck

ISSUER = "control room"
MOST_QUEUED, MOST_LOGGED, HOURS = 20, 30, 12
UNLINKED = (
    "This server runs without ROS 2. It receives no telemetry, and no stop, closure or cleared "
    "hazard reaches the site until the request_server node runs on this store"
)


class ControlRoom:
    """Any thread may call it. `stretches` gives the survey's, and `steady` is a steady clock.

    With the `survey`, a closed road is judged by the ground that the trucks' bodies sweep.
    One that is not `is_linked` receives no telemetry, and its orders are only stored.
    """

    def __init__(
        self,
        desk: RequestIntake,
        stretches: Callable[[], Mapping[str, Stretch]] = dict,
        is_linked: bool = True,
        steady: Callable[[], float] = time.monotonic,
        survey: Callable[[], Survey] | None = None,
    ) -> None:
        self.desk, self._is_linked, self.steady = desk, is_linked, steady
        self._telemetry, self.alarms = TelemetryCache(), Alarms(desk.database)
        self._started_s = steady()
        self._geometry, self._lock = PermitGeometry(stretches, survey), threading.Lock()

    def on_status(self, status: TruckStatus) -> None:
        with self._lock:
            self._telemetry.statuses.put(status.truck, status, self.steady())

    def on_permit(self, permit: Permit) -> None:
        with self._lock:
            self._telemetry.permits.put(permit.truck, permit, self.steady())

    def on_gate(self, gate: GateState) -> None:
        with self._lock:
            self._telemetry.gates.put(gate.truck, gate, self.steady())
            if math.isfinite(gate.x + gate.y + gate.yaw + gate.speed_mps):
                self._telemetry.poses.put(gate.truck, gate, self.steady())

    def on_health(self, part: Part, level: int, text: str) -> None:
        with self._lock:
            self._telemetry.health.put(part, Health(level, text), self.steady())

    def on_hazards(self, hazards: Sequence[Hazard]) -> None:
        self._telemetry.hazards = [
            hazard for hazard in hazards if math.isfinite(hazard.x + hazard.y)
        ]

    def on_restrictions(self, issuer: str, restrictions: Sequence[Restriction]) -> None:
        self._telemetry.restrictions = {**self._telemetry.restrictions, issuer: restrictions}

    def hazards(self) -> list[HazardView]:
        return [
            HazardView(
                hazard.id,
                hazard.kind.name.lower(),
                f"{in_words(hazard)}, between {hazard.road.replace('>', ' and ')}",
                hazard.x,
                hazard.y,
                self.desk.actions.standing(Verb.CLEAR, hazard.id),
            )
            for hazard in self._telemetry.hazards
        ]

    def review(self) -> None:
        """Call this periodically, so that alarms are recorded while no page is open."""
        with self._lock:
            self._review(self.steady())
        self.alarms.save()
        self.desk.actions.save()

    def picture(self, can_act: bool = False) -> FleetView:
        store, actions, mine_s = self.desk.store, self.desk.actions, self.desk.clock()
        loads, closures = store.loads_in_hand(), actions.closures()
        with self._lock:
            now_s = self.steady()
            activities = self._review(now_s)
            trucks = [
                self._truck(truck, activities[truck.name], loads.get(truck.name), now_s, mine_s)
                for truck in self.desk.fleet
            ]
            roads = list(self._roads({**self._telemetry.restrictions, ISSUER: closures}, now_s))
            alarms = self.alarms.sounding(now_s), self.alarms.ended(now_s)
        self.alarms.save()
        return FleetView(
            mine_s,
            can_act,
            actions.standing(Verb.STOP_ALL),
            trucks,
            roads,
            self.hazards(),
            [Shown.of(progress, mine_s) for progress in store.queue(mine_s, MOST_QUEUED)],
            store.counts()["open"],
            Tonnes(*store.dumped(mine_s, HOURS)),
            *alarms,
            actions.latest(MOST_LOGGED),
            actions.locks(),
        )

    def _review(self, now_s: float) -> dict[str, Activity]:
        telemetry, actions = self._telemetry, self.desk.actions
        activities = {
            name: doing(
                telemetry,
                name,
                now_s,
                actions.stop_of(name),
                bool(actions.standing(Verb.TAKE_OUT, name)),
            )
            for name in (truck.name for truck in self.desk.fleet)
        }
        has_listened = now_s - self._started_s > STALE_S
        judged = {t: a for t, a in activities.items() if has_listened or a.state != State.SILENT}
        causes = [*truck_causes(judged), *node_causes(telemetry, now_s)]
        causes += [
            Cause(("hazard", hazard.id), f"Hazard: {hazard.what}", hazard.kind == "rock", 0.0)
            for hazard in self.hazards()
        ]
        if not self._is_linked:
            causes = [Cause(UNLINKED, UNLINKED, after_s=0.0)]
        if actions.unsaved:
            text = "The store cannot be written, so a restart of the server may release a stop"
            causes.append(Cause(text, text, after_s=0.0))
        self.alarms.review(causes, now_s)
        return activities

    def _truck(
        self, truck: Truck, activity: Activity, load: Load | None, now_s: float, mine_s: float
    ) -> TruckView:
        name, gate = truck.name, self._telemetry.gates.words.get(truck.name)
        status = self._telemetry.statuses.words.get(name)
        return TruckView(
            name,
            (truck.model.length_m, truck.model.width_m),
            *activity,
            self._place(truck, now_s),
            self._trip(name, now_s, mine_s),
            load,
            bool(gate and gate.held),
            self.desk.actions.standing(Verb.STOP, name),
            self.desk.actions.standing(Verb.TAKE_OUT, name),
            bool(load and status.load == load.id and status.loaded) if status else None,
        )

    def _place(self, truck: Truck, now_s: float) -> Place | None:
        if (pose := self._telemetry.poses.words.get(truck.name)) is None:
            return None
        ahead_m, age_s = truck.model.middle_m, self._telemetry.poses.age_s(truck.name, now_s)
        x, y = pose.x + ahead_m * math.cos(pose.yaw), pose.y + ahead_m * math.sin(pose.yaw)
        return Place(x, y, pose.yaw, pose.speed_mps, age_s, age_s > STALE_S)

    def _trip(self, truck: str, now_s: float, mine_s: float) -> Trip | None:
        permit = self._telemetry.permits.words.get(truck)
        if permit is None or not (progress_m := self._progress_m(permit)) < permit.length_m - 0.01:
            return None
        is_timed = permit.arrive_s and self._telemetry.permits.fresh(truck, now_s)
        return Trip(
            permit.goal,
            permit.length_m,
            progress_m,
            permit.limit_m,
            permit.arrive_s - mine_s if is_timed else None,
            *self._geometry.ahead(permit, progress_m),
        )

    def _progress_m(self, permit: Permit) -> float:
        status = self._telemetry.statuses.words.get(permit.truck)
        return status.progress_m if status and status.trip == permit.trip else 0.0

    def _roads_used(self, truck: str, now_s: float) -> set[frozenset[str]] | None:
        """It is known only from a permit that traffic has sent recently."""
        if not (permit := self._telemetry.permits.fresh(truck, now_s)):
            return None
        gate = self._telemetry.poses.words.get(truck)
        pose = (gate.x, gate.y, gate.yaw) if gate else None
        return self._geometry.roads(permit, self._progress_m(permit), pose)

    def _roads(
        self, restrictions: Mapping[str, Sequence[Restriction]], now_s: float
    ) -> Iterator[RoadView]:
        is_any_shut = any(r.closed or r.reserved_for for rs in restrictions.values() for r in rs)
        uses = {t.name: self._roads_used(t.name, now_s) for t in self.desk.fleet if is_any_shut}
        for issuer, rules in restrictions.items():
            for rule in rules:
                ends, is_shut = (rule.source, rule.target), rule.closed or bool(rule.reserved_for)
                yield RoadView(
                    *ends,
                    issuer,
                    _rule(rule),
                    rule.reason,
                    is_shut,
                    [
                        t
                        for t, roads in uses.items()
                        if is_shut and frozenset(ends) in (roads or ())
                    ],
                    [t for t, roads in uses.items() if is_shut and roads is None],
                    self.desk.actions.standing(Verb.CLOSE, *ends) if issuer == ISSUER else None,
                )


def _rule(rule: Restriction) -> str:
    if rule.closed or rule.reserved_for:
        return "closed" if rule.closed else f"reserved for {rule.reserved_for}"
    limit = [f"{rule.speed_mps * 3.6:.0f} km/h"] if 0 < rule.speed_mps < math.inf else []
    return ", ".join(limit + ["single file"] * rule.single_file) or "open"
