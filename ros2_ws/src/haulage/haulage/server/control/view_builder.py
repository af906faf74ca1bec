"""The trucks and the roads of a fleet view."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from haulage.messages import Load, Permit, Restriction
from haulage.server.actions import Verb
from haulage.server.control.activity import Activity
from haulage.server.control.fleet_view import Place, RoadView, Trip, TruckView
from haulage.server.control.permit_geometry import PermitGeometry
from haulage.server.control.telemetry import STALE_S, TelemetryCache
from haulage.server.intake import RequestIntake
from haulage.site.fleet import Truck

ISSUER = "control room"


@dataclass(frozen=True)
class ViewBuilder:
    """It works on a copy of the telemetry, taken at `now_s`, so that it holds up no message."""

    intake: RequestIntake
    geometry: PermitGeometry
    telemetry: TelemetryCache
    now_s: float
    mine_s: float

    def truck(self, truck: Truck, activity: Activity, load: Load | None) -> TruckView:
        name, gate = truck.name, self.telemetry.gates.words.get(truck.name)
        status = self.telemetry.statuses.words.get(name)
        return TruckView(
            name,
            (truck.model.length_m, truck.model.width_m),
            *activity,
            self._place(truck),
            self._trip(name),
            load,
            bool(gate and gate.held),
            self.intake.actions.standing(Verb.STOP, name),
            self.intake.actions.standing(Verb.TAKE_OUT, name),
            bool(load and status.load == load.id and status.loaded) if status else None,
        )

    def _place(self, truck: Truck) -> Place | None:
        if (pose := self.telemetry.poses.words.get(truck.name)) is None:
            return None
        ahead_m, age_s = truck.model.middle_m, self.telemetry.poses.age_s(truck.name, self.now_s)
        x, y = pose.x + ahead_m * math.cos(pose.yaw), pose.y + ahead_m * math.sin(pose.yaw)
        return Place(x, y, pose.yaw, pose.speed_mps, age_s, age_s > STALE_S)

    def _trip(self, truck: str) -> Trip | None:
        permit = self.telemetry.permits.words.get(truck)
        if permit is None or not (progress_m := self._progress_m(permit)) < permit.length_m - 0.01:
            return None
        is_timed = permit.arrive_s and self.telemetry.permits.fresh(truck, self.now_s)
        return Trip(
            permit.goal,
            permit.length_m,
            progress_m,
            permit.limit_m,
            permit.arrive_s - self.mine_s if is_timed else None,
            *self.geometry.ahead(permit, progress_m),
        )

    def _progress_m(self, permit: Permit) -> float:
        status = self.telemetry.statuses.words.get(permit.truck)
        return status.progress_m if status and status.trip == permit.trip else 0.0

    def _roads_used(self, truck: str) -> set[frozenset[str]] | None:
        """It is known only from a permit that traffic has sent recently."""
        if not (permit := self.telemetry.permits.fresh(truck, self.now_s)):
            return None
        gate = self.telemetry.poses.words.get(truck)
        pose = (gate.x, gate.y, gate.yaw) if gate else None
        return self.geometry.roads(permit, self._progress_m(permit), pose)

    def roads(self) -> Iterator[RoadView]:
        restrictions = {**self.telemetry.restrictions, ISSUER: self.intake.actions.closures()}
        is_any_shut = any(r.closed or r.reserved_for for rs in restrictions.values() for r in rs)
        uses = {t.name: self._roads_used(t.name) for t in self.intake.fleet if is_any_shut}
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
                    self.intake.actions.standing(Verb.CLOSE, *ends) if issuer == ISSUER else None,
                )


def _rule(rule: Restriction) -> str:
    if rule.closed or rule.reserved_for:
        return "closed" if rule.closed else f"reserved for {rule.reserved_for}"
    limit = [f"{rule.speed_mps * 3.6:.0f} km/h"] if 0 < rule.speed_mps < math.inf else []
    return ", ".join(limit + ["single file"] * rule.single_file) or "open"
