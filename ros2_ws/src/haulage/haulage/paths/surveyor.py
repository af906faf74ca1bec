"""Making a survey from a site's centre lines and outline.

Each road gets a lane in each direction, which stops short of the nodes. Turns join the lanes, and
manoeuvres join them to the spots. A road too short for a lane is crossed as part of a turn.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import networkx as nx
import numpy as np
import shapely
from scipy.ndimage import gaussian_filter1d
from shapely.geometry.base import BaseGeometry

from haulage.paths.arcs import advance
from haulage.paths.drivable_area import MARGIN_M, DrivableArea, footprints
from haulage.paths.lanes import lane
from haulage.paths.search import search
from haulage.paths.survey import Spot, Stretch, Survey
from haulage.paths.turns import turn
from haulage.site.model import Road, Site
from haulage.site.path import Path, Pose
from haulage.site.truck import TruckModel

Way = tuple[str, str]

LONGEST_REVERSE_M = 150.0
"""A truck reverses down a dead end that has no room to turn, if it is no longer than this."""
MOST_ROADS_IN_A_TURN = 6
PLACE_GAP_M = 4.0
"""Between the sides of two trucks that a station serves at once."""
PLACE_REACH = 1.3
"""In truck lengths: a station's places are no further than this from its node."""


@dataclass(frozen=True)
class _End:
    """Where a turn or manoeuvre can start or end: a spot, or one end of a lane."""

    name: str
    pose: Pose
    spot: Spot | None = None


def survey(site: Site, model: TruckModel, places: Mapping[str, int] | None = None) -> Survey:
    """Survey a site. What the truck cannot both reach and leave again is left out.

    A station with several `places` gets spots side by side, as many as its ground has room for.
    """
    return _Surveyor(site, model, places or {}).run()


class _Surveyor:
    def __init__(self, site: Site, model: TruckModel, places: Mapping[str, int]) -> None:
        self._site, self._model = site, model
        self._bare = DrivableArea(site.outline, model)
        self._radius_m = 1 / self._bare.max_curvature
        self._spots: dict[Way, list[_End]] = {}
        """By the road direction that they face."""
        for node in site.stops:
            for road in site.exits[node]:
                if pose := self._standing_pose(road):
                    name = node if len(site.exits[node]) == 1 else f"{node}:{road.target}"
                    poses = self._abreast(node, pose, places.get(node, 1))
                    self._spots[node, road.target] = [
                        _End(f"[{name}#{n}]" if n > 1 else f"[{name}]", each, Spot(node, each))
                        for n, each in enumerate(poses, 1)
                    ]
        self._parked = {
            (way, end): footprints(np.array([end.pose]), model, MARGIN_M + 0.2)[0]
            for way, ends in self._spots.items()
            for end in ends
        }
        self._faces = [
            self._face(end.pose)
            for (node, _), end in self._parked
            if site.nodes[node].kind.is_terminal and len(site.exits[node]) == 1
        ]
        self._lanes = {way: path for way, road in site.ways.items() if (path := self._lane(road))}
        self._joins: dict[tuple[_End, _End], Path | None] = {}

    def run(self) -> Survey:
        stretches = list(self._stretches())
        entered = {stretch.walk[-1] for stretch in stretches if stretch.target.startswith("[")}
        dead_ends = [
            way
            for way in self._spots
            if way[0] not in entered and self._site.ways[way].length_m <= LONGEST_REVERSE_M
        ]
        for a, b in dead_ends:
            self._lanes.pop((b, a), None)
        if dead_ends:
            stretches = list(self._stretches())
        graph = nx.DiGraph((stretch.source, stretch.target) for stretch in stretches)
        spots = {end.name: end.spot for _, end in self._parked if end.spot}
        parts = nx.strongly_connected_components(graph)
        main: set[str] = max(
            parts, key=lambda part: (len(part & spots.keys()), len(part)), default=set()
        )
        return Survey(
            self._site,
            self._model,
            {name: spot for name, spot in spots.items() if name in main and len(main) > 1},
            {s.name: s for s in stretches if s.source in main and s.target in main},
        )

    def _standing_pose(self, road: Road) -> Pose | None:
        """Centre the body on the node, facing along `road`, or as nearly so as fits."""
        model = self._model
        ahead_m = np.array([0.0, min(2 * model.length_m, road.length_m)])
        (x, y, _), (next_x, next_y, _) = road.points_at(ahead_m).tolist()
        yaw = math.atan2(next_y - y, next_x - x)
        shifts = [(a, s, t) for a in range(-4, 10) for s in range(-3, 4) for t in (0, -0.3, 0.3)]
        shifts.sort(key=lambda shift: math.hypot(*shift[:2]) + 10 * abs(shift[2]))
        ahead, aside, turned = np.array(shifts).T
        centres = complex(x, y) + (ahead + 1j * aside) * np.exp(1j * yaw) * model.length_m / 9
        axles = centres - model.middle_m * np.exp(1j * (yaw + turned))
        poses = np.column_stack([axles.real, axles.imag, yaw + turned])
        for spare_m in (1.5, 0.5):
            fits = shapely.covers(self._site.outline, footprints(poses, model, MARGIN_M + spare_m))
            if fits.any():
                return Path(poses).pose(int(fits.argmax()))
        return None

    def _abreast(self, node: str, pose: Pose, places: int) -> list[Pose]:
        """Return up to so many poses side by side, as near to one that fits as they can be."""
        model, (x, y, yaw) = self._model, pose
        centre = complex(*self._site.nodes[node].position[:2])
        shifts = sorted(
            ((a, s) for a in range(9) for s in range(-6, 7)), key=lambda s: math.hypot(*s)
        )
        for count in range(places, 1, -1):
            aside_m = (np.arange(count) - (count - 1) / 2) * (model.width_m + PLACE_GAP_M)
            for ahead, aside in shifts:
                offsets_m = complex(ahead, aside) * model.length_m / 9 + 1j * aside_m
                axles = complex(x, y) + offsets_m * np.exp(1j * yaw)
                poses = np.column_stack([axles.real, axles.imag, np.full(count, yaw)])
                bodies = footprints(poses, model, MARGIN_M + 0.5)
                is_near = np.abs(axles - centre).max() <= PLACE_REACH * model.length_m
                if is_near and shapely.covers(self._site.outline, bodies).all():
                    return [Path(poses).pose(index) for index in range(count)]
        return [pose]

    def _face(self, pose: Pose) -> BaseGeometry:
        """Return the ground behind a terminal's spot, where its shovel or its tip edge is."""
        behind = advance(pose, 0.0, -self._model.length_m - 3.0)
        return footprints(np.array([behind]), self._model, 1.0)[0]

    def _grounds(self, *but: str, ends: tuple[_End, ...] = ()) -> tuple[DrivableArea, DrivableArea]:
        """Return the area without the faces and other nodes' spots, and the whole as a fallback.

        The first also lacks the places beside the `ends`.
        """
        rows = {way for way, end in self._parked if end in ends}
        others = [
            shape
            for (way, end), shape in self._parked.items()
            if way[0] not in but or (way in rows and end not in ends)
        ]
        return self._bare.with_obstacles([*others, *self._faces]), self._bare

    def _lane(self, road: Road) -> Path | None:
        kinds = [self._site.nodes[node].kind for node in (road.source, road.target)]
        before_m, after_m = (self._radius_m * (3.0 if kind.is_stop else 2.0) for kind in kinds)
        share = (road.length_m - 3.0) / (before_m + after_m)
        if share < (1.0 if any(kind.is_stop for kind in kinds) else 0.7):
            return None
        from_m, to_m = min(share, 1) * before_m, road.length_m - min(share, 1) * after_m
        for ground in self._grounds():
            if path := lane(ground, road, from_m, to_m, self._site.drives_on_left):
                return path
        return None

    def _stretches(self) -> Iterator[Stretch]:
        for (a, b), path in self._lanes.items():
            start, end = self._lane_end((a, b), 0), self._lane_end((a, b), -1)
            yield self._stretch(f"{a}>{b}", start, end, (a, b), path)
            yield from self._onward(end, (a, b))
        for way, spot in self._parked:
            yield from self._along(spot, way)

    def _lane_end(self, way: Way, index: int) -> _End:
        name = f"{way[0]}>{way[1]} {'end' if index else 'start'}"
        return _End(name, self._lanes[way].pose(index))

    def _along(self, start: _End, walk: tuple[str, ...]) -> Iterator[Stretch]:
        """Yield the stretches from `start` that go on into the last road of `walk`."""
        way = walk[-2], walk[-1]
        if way in self._lanes:
            yield from self._join(start, self._lane_end(way, 0), walk)
        elif (
            len(walk) <= MOST_ROADS_IN_A_TURN and self._site.ways[way].length_m <= LONGEST_REVERSE_M
        ):
            yield from self._onward(start, walk)

    def _onward(self, start: _End, walk: tuple[str, ...]) -> Iterator[Stretch]:
        """Yield the stretches from `start` that end at the last node of `walk`, or pass it."""
        for road in self._site.exits[walk[-1]]:
            for spot in self._spots.get((road.source, road.target), ()):
                yield from self._join(start, spot, walk)
            if road.target not in walk:
                yield from self._along(start, (*walk, road.target))

    def _join(self, start: _End, end: _End, walk: tuple[str, ...]) -> Iterator[Stretch]:
        if (start, end) not in self._joins:
            connect = partial(_connect, start=start, end=end)
            stops = (node for node in walk if self._site.nodes[node].kind.is_stop)
            grounds = self._grounds(*stops, ends=(start, end))
            self._joins[start, end] = next(filter(None, map(connect, grounds)), None)
        if path := self._joins[start, end]:
            names = [start.name if start.spot else walk[0], *walk[1:-1]]
            name = ">".join([*names, end.name if end.spot else walk[-1]])
            yield self._stretch(name, start, end, walk, path)

    def _stretch(
        self, name: str, start: _End, end: _End, walk: tuple[str, ...], path: Path
    ) -> Stretch:
        marks, index, last = [], 0, len(path.poses) - 2
        for node in walk[1:-1]:
            index = min(index + 1, last)
            away = path.poses[index : last + 1, :2] - self._site.nodes[node].position[:2]
            index += int(np.linalg.norm(away, axis=1).argmin())
            marks.append((node, float(path.distance_m[index])))
        if end.spot:
            marks.append((walk[-1], path.length_m))
        points = np.vstack([self._site.ways[way].points for way in pairwise(walk)])
        centre = shapely.LineString(points)
        along_m = shapely.line_locate_point(centre, shapely.points(path.poses[:, :2]))
        height_m = shapely.get_z(shapely.line_interpolate_point(centre, along_m))
        height_m = gaussian_filter1d(height_m, 3, mode="nearest")  # It jumps across a corner.
        return Stretch(name, start.name, end.name, walk, tuple(marks), path, height_m)


def _connect(ground: DrivableArea, start: _End, end: _End) -> Path | None:
    """Plan the way into a spot backwards, as a way out, since the spot is the cramped end."""
    if end.spot:
        way_out = search(ground, end.pose, start.pose, gears=(1, -1))
        return way_out.reversed() if way_out else None
    return turn(ground, start.pose, end.pose)
