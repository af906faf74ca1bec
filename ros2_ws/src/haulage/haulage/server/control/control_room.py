"""The control room's state: it collects telemetry, and builds the view that the page shows."""

import math
import threading
import time
from collections.abc import Callable, Mapping, Sequence

from haulage.hazards.speed_limit import in_words
from haulage.messages import Hazard, Permit, Restriction, TruckStatus
from haulage.messages.control import GateState
from haulage.paths.survey import Stretch, Survey
from haulage.server.actions import Verb
from haulage.server.control.activity import Activity, State, doing
from haulage.server.control.alarms import Alarms, Cause, node_causes, truck_causes
from haulage.server.control.fleet_view import FleetView, HazardView, Tonnes
from haulage.server.control.permit_geometry import PermitGeometry
from haulage.server.control.telemetry import STALE_S, Health, Part, TelemetryCache
from haulage.server.control.view_builder import ISSUER as ISSUER
from haulage.server.control.view_builder import ViewBuilder
from haulage.server.intake import RequestIntake
from haulage.server.request_routes import Shown

MOST_QUEUED, MOST_LOGGED, HOURS = 20, 30, 12
MOST_LAG_S = 3.0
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
        self._started_s, self._lag_s = steady(), 0.0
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

    def on_lag(self, lag_s: float) -> None:
        """Take the time for which a message has waited to be read."""
        self._lag_s = lag_s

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
        loads = store.loads_in_hand()
        with self._lock:
            now_s = self.steady()
            activities = self._review(now_s)
            views = ViewBuilder(self.desk, self._geometry, self._telemetry.copy(), now_s, mine_s)
        self.alarms.save()
        return FleetView(
            mine_s,
            can_act,
            actions.standing(Verb.STOP_ALL),
            [views.truck(t, activities[t.name], loads.get(t.name)) for t in self.desk.fleet],
            list(views.roads()),
            self.hazards(),
            [Shown.of(progress, mine_s) for progress in store.queue(mine_s, MOST_QUEUED)],
            store.counts()["open"],
            Tonnes(*store.dumped(mine_s, HOURS)),
            self.alarms.sounding(now_s),
            self.alarms.ended(now_s),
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
        if self._lag_s > MOST_LAG_S:
            text = f"The server is overloaded, so all that it shows is {self._lag_s:.0f} s old"
            causes.append(Cause("lag", text))
        if not self._is_linked:
            causes = [Cause(UNLINKED, UNLINKED, after_s=0.0)]
        if actions.unsaved:
            text = "The store cannot be written, so a restart of the server may release a stop"
            causes.append(Cause(text, text, after_s=0.0))
        self.alarms.review(causes, now_s)
        return activities
