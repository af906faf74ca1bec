"""The fleet's latest telemetry as rviz2 markers, one layer at a time."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain

import numpy as np
from geometry_msgs.msg import Point
from nav_msgs.msg import Odometry
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from haulage.messages import Phase
from haulage.sim.world.terrain import Terrain
from haulage.site.fleet import Truck
from haulage.site.model import Site
from haulage.site.path import Route
from haulage_msgs import msg
from haulage_ros.conversions.messages import seconds_of, set_pose
from haulage_ros.viz.frames import frame
from haulage_ros.viz.markers import EMPTY, LOADED, WHITE, line_strips, marker

GREY = ColorRGBA(r=0.5, g=0.5, b=0.5, a=1.0)
GREEN = ColorRGBA(r=0.0, g=0.62, b=0.45, a=0.6)
YELLOW = ColorRGBA(r=0.94, g=0.89, b=0.26, a=1.0)
ORANGE = ColorRGBA(r=0.9, g=0.62, b=0.0, a=0.7)
RED = ColorRGBA(r=0.84, g=0.25, b=0.0, a=1.0)
PINK = ColorRGBA(r=0.8, g=0.47, b=0.65, a=0.6)
SILENCE_S = 5.0
SPACING_M = 2.0
FAN_M = 20.0
TEXT_M = 4.0
TEXT_SIZE_M = (TEXT_M / 3, 0.0, TEXT_M)
"""rviz2 takes the first for the width of a space."""


@dataclass
class TruckTelemetry:
    truck: Truck
    odometry: Odometry | None = None
    route: Route | None = None
    status: msg.TruckStatus = field(default_factory=msg.TruckStatus)
    permit: msg.Permit = field(default_factory=msg.Permit)
    command: msg.DriveCommand = field(default_factory=msg.DriveCommand)

    def riding(self, kind: int, colour: ColorRGBA, size_m: Sequence[float], up_m: float) -> Marker:
        """Return a marker over the truck's middle, which moves with its transform."""
        shape = marker(self.truck.name, kind, kind, colour, *size_m)
        shape.header.frame_id, shape.frame_locked = frame(self.truck.name, "base_link"), True
        set_pose(shape.pose, self.truck.model.middle_m, 0.0, up_m, 0.0)
        return shape

    def line(self, first_m: float, last_m: float, up_m: float) -> list[list[list[float]]]:
        """Return its route between two stations, unless nothing of it lies there."""
        if not (route := self.route):
            return []
        start_m, end_m = route.distance_at(first_m), route.distance_at(last_m)
        if not (length_m := min(end_m, route.path.length_m) - start_m) > 0.1:
            return []
        along_m = start_m + np.linspace(0, length_m, math.ceil(length_m / SPACING_M) + 1)
        columns = *route.path.poses[:, :2].T, route.height_m + up_m
        return [
            np.transpose([np.interp(along_m, route.path.distance_m, c) for c in columns]).tolist()
        ]

    @property
    def progress_m(self) -> float:
        is_begun = self.route and self.route.trip == self.status.trip
        return max(float(self.status.progress_m), 0.0) if is_begun else 0.0


class FleetMarkers:
    def __init__(self, site: Site, fleet: Sequence[Truck]) -> None:
        self._site, self._terrain, self._now_s = site, Terrain(site), 0.0
        self.trucks = {truck.name: TruckTelemetry(truck) for truck in fleet}
        self.assignments = msg.Assignments()
        self.beliefs: dict[str, Sequence[msg.Hazard]] = {}
        self.restrictions: dict[str, Sequence[msg.Restriction]] = {}

    def draw(self, layer: str, now_s: float) -> MarkerArray:
        """Return a layer's markers, after one that deletes the previous ones."""
        self._now_s, wipe = now_s, marker("", 0, Marker.CUBE, WHITE)
        wipe.action = Marker.DELETEALL
        return MarkerArray(markers=[wipe, *getattr(self, f"_{layer}")()])

    def _is_fresh(self, stamp_s: float) -> bool:
        return self._now_s - stamp_s < SILENCE_S

    def _placed(self) -> Iterator[tuple[TruckTelemetry, Odometry]]:
        return ((state, state.odometry) for state in self.trucks.values() if state.odometry)

    def _trucks(self) -> Iterator[Marker]:
        for state, odometry in self._placed():
            model, status = state.truck.model, state.status
            colour, doing = LOADED if status.payload_t else EMPTY, _doing(status, state.permit)
            if not self._is_fresh(seconds_of(odometry.header.stamp)):
                colour, doing = GREY, "silent"
            size_m = model.length_m, model.width_m, model.roof_m
            yield state.riding(Marker.CUBE, colour, size_m, model.roof_m / 2)
            up_m = model.roof_m + 2 * TEXT_M
            label = state.riding(Marker.TEXT_VIEW_FACING, WHITE, TEXT_SIZE_M, up_m)
            label.text = f"{state.truck.name}\n{doing}"
            yield label

    def _permits(self) -> Iterator[Marker]:
        for name, state in self.trucks.items():
            if state.route and state.route.trip == state.permit.trip:
                line = state.line(state.progress_m, state.permit.limit_m, 0.2)
                yield from line_strips(name, line, GREEN, state.truck.model.width_m)

    def _paths(self) -> Iterator[Marker]:
        for name, state in self.trucks.items():
            yield from line_strips(name, state.line(state.progress_m, math.inf, 0.4), YELLOW)

    def _hazards(self) -> Iterator[Marker]:
        """Draw each hazard from the belief most confident of it, and the restricted roads."""
        believed = (h for hazards in self.beliefs.values() for h in hazards if _is_finite(h))
        surest = {h.id: h for h in sorted(believed, key=lambda hazard: hazard.confidence)}
        for number, hazard in enumerate(surest.values()):
            height_m, _ = self._terrain.under(hazard.x, hazard.y, 0.0)
            size_m = (max(abs(m), 0.1) for m in (hazard.length_m, hazard.width_m, hazard.height_m))
            body = marker("hazards", number, Marker.CUBE, RED, *size_m)
            set_pose(body.pose, hazard.x, hazard.y, height_m + body.scale.z / 2, hazard.yaw)
            label = marker("names", number, Marker.TEXT_VIEW_FACING, RED, *TEXT_SIZE_M)
            set_pose(label.pose, hazard.x, hazard.y, height_m + 2 * TEXT_M, 0.0)
            label.text = f"{'rock' if hazard.height_m > 0 else 'hole'} {hazard.confidence:.0%}"
            yield from (body, label)
        ways, rules = self._site.ways, chain.from_iterable(self.restrictions.values())
        for number, rule in enumerate(rules):
            if road := ways.get((rule.source, rule.target)) or ways.get((rule.target, rule.source)):
                line = (road.points + np.array([0, 0, 0.1])).tolist()
                yield from line_strips(
                    f"rule {number}", [line], RED if rule.closed else ORANGE, 3.0
                )

    def _uncertainty(self) -> Iterator[Marker]:
        """Two sigma: of the position as a disc round the body, and of the steering as a fan."""
        for state, odometry in self._placed():
            model, command = state.truck.model, state.command
            if 0 <= (variance := float(odometry.pose.covariance[[0, 7]].max())) < math.inf:
                across_m = math.hypot(model.length_m, model.width_m) + 4 * math.sqrt(variance)
                yield state.riding(Marker.CYLINDER, PINK, (across_m, across_m, 0.1), 0.3)
            if command.uncertainty > 0 and math.isfinite(command.steering_rad):
                spread_rad = min(2 * command.uncertainty, 1.0) * model.max_steering_rad
                fan = state.riding(Marker.LINE_STRIP, PINK, (0.3, 0.0, 0.0), 0.5)
                fan.pose.position.x = model.wheelbase_m
                angles = command.steering_rad + np.linspace(-spread_rad, spread_rad, 9)
                rim = [Point(x=FAN_M * math.cos(a), y=FAN_M * math.sin(a)) for a in angles]
                fan.points = [Point(), *rim, Point()]
                yield fan

    def _leader(self) -> Iterator[Marker]:
        state = self.trucks.get(self.assignments.holder)
        if state and state.odometry and self._is_fresh(seconds_of(self.assignments.stamp)):
            yield state.riding(Marker.SPHERE, YELLOW, (3.0, 3.0, 3.0), state.truck.model.roof_m + 2)


def _doing(status: msg.TruckStatus, permit: msg.Permit) -> str:
    phase = {each.value: each.name for each in Phase}.get(status.phase, "")
    text = status.fault or f"{phase.lower().replace('_', ' ')} {status.destination}".strip()
    return f"{text}, after {permit.waiting_for}" if permit.waiting_for else str(text)


def _is_finite(hazard: msg.Hazard) -> bool:
    sizes_m = hazard.length_m + hazard.width_m + hazard.height_m
    return math.isfinite(hazard.x + hazard.y + hazard.yaw + sizes_m)
