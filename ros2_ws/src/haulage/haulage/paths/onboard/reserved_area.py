"""The area reserved for one truck while it holds some of traffic's blocks.

Another truck can hold only blocks that touch none of these. A point is reserved if it is nearer to
the held blocks than to any of those others. Two trucks can never reserve the same point, since each
would have to be strictly nearer to it than the other.
"""

from collections.abc import Collection, Sequence
from functools import lru_cache
from typing import NamedTuple, Self

import numpy as np
import shapely
from scipy.spatial import Voronoi
from shapely.geometry.base import BaseGeometry

from haulage.paths.blocks import _swept
from haulage.paths.drivable_area import MARGIN_M, footprints
from haulage.paths.survey import Survey
from haulage.site.model import Floats

REACH = 3.0
"""In truck widths: how far the reserved area extends beyond the blocks."""
SPACING_M, MOST_KEPT = 0.5, 256
GAP_M = 0.1
"""The margin on each side of the dividing line, whose accuracy depends on `SPACING_M`."""


class Block(NamedTuple):
    enter_m: float
    leave_m: float
    shape: BaseGeometry
    stretch: str
    poses: Floats


class ReservedAreas:
    def __init__(self, survey: Survey) -> None:
        self._survey, model = survey, survey.model
        self.reach_m = REACH * model.width_m
        self._names = list(survey.stretches)
        lines = [shapely.LineString(s.path.poses[:, :2]) for s in survey.stretches.values()]
        self._lines = shapely.STRtree(lines)
        poses = np.array([spot.pose for spot in survey.spots.values()]).reshape(-1, 3)
        self._holds = dict(zip(survey.spots, footprints(poses, model), strict=True))
        kinds = {name: survey.site.nodes[spot.node].kind for name, spot in survey.spots.items()}
        self._terminals = {name for name, kind in kinds.items() if kind.is_terminal}
        self._blocks: dict[str, list[Block]] = {}
        self._standing: dict[str, BaseGeometry] = {}
        self._rounds: dict[tuple[object, ...], BaseGeometry] = {}

    @classmethod
    @lru_cache(16)
    def of(cls, survey: Survey) -> Self:
        """Return a shared instance, since it keeps the areas that it has worked out."""
        return cls(survey)

    def blocks(self, stretch: str) -> list[Block]:
        """Return a stretch's blocks, with distances from its start."""
        if stretch not in self._blocks:
            whole = self._survey.stretches[stretch]
            along_m, poses = whole.path.distance_m.tolist(), whole.path.poses
            self._blocks[stretch] = [
                Block(along_m[first], along_m[last], shape, stretch, poses[first : last + 1])
                for first, last, shape in _swept(self._survey, whole)
            ]
        return self._blocks[stretch]

    def standing(self, spot: str) -> BaseGeometry:
        """Return the reserved area of a truck that holds only this spot."""
        if spot not in self._standing:
            self._standing[spot] = self._round([self._holds[spot]], {spot}, ())
        return self._standing[spot]

    def round(self, held: Sequence[Block], lent: Collection[str] = ()) -> BaseGeometry:
        """Return the reserved area of these blocks. No other truck is on the stretches `lent`."""
        key = *((block.stretch, block.shape) for block in held), *lent
        if key not in self._rounds:
            if len(self._rounds) == MOST_KEPT:
                del self._rounds[next(iter(self._rounds))]
            self._rounds[key] = self._with_swept(held, lent)
        return self._rounds[key]

    def _with_swept(self, held: Sequence[Block], lent: Collection[str]) -> BaseGeometry:
        stretches = [self._survey.stretches[block.stretch] for block in held]
        ends = {end for stretch in stretches for end in (stretch.source, stretch.target)}
        ground = self._round([block.shape for block in held], ends, lent)
        # A block is the body at each point of a line, and the truck also sweeps what lies between.
        bodies = [footprints(block.poses, self._survey.model, MARGIN_M + 0.03) for block in held]
        pairs = np.vstack([np.column_stack([each[:-1], each[1:]]) for each in bodies])
        swept = shapely.union_all(shapely.convex_hull(shapely.multipolygons(pairs)))
        ground = ground.union(swept.intersection(self._survey.site.outline))
        shapely.prepare(ground)
        return ground

    def _round(
        self, held: Sequence[BaseGeometry], ends: set[str], lent: Collection[str]
    ) -> BaseGeometry:
        """Traffic lets one truck at a time on to the ways into and out of a terminal."""
        yards = ends & self._terminals
        ways = (s.name for s in self._survey.stretches.values() if {s.source, s.target} & yards)
        lent = {*lent, *ways}
        whole, length_m = shapely.union_all(held), self._survey.model.length_m
        shapely.prepare(whole)
        hull = whole.convex_hull
        near = self._lines.query(hull, "dwithin", 2 * self.reach_m + 1.5 * length_m).tolist()
        names = (self._names[i] for i in near if self._names[i] not in lent)
        shapes = [block.shape for name in names for block in self.blocks(name)]
        others = np.array([*shapes, *self._holds.values()], object)
        others = others[shapely.intersects(hull.buffer(2 * self.reach_m + 1), others)]
        rivals = shapely.union_all(others[~shapely.intersects(whole, others)])
        ground = whole.simplify(0.5).buffer(self.reach_m - 0.5, quad_segs=4)
        if not rivals.is_empty:
            ground = _nearer(whole, rivals, ground)
        ground = ground.union(whole).intersection(self._survey.site.outline)
        shapely.prepare(ground)
        return ground


def _nearer(mine: BaseGeometry, theirs: BaseGeometry, within: BaseGeometry) -> BaseGeometry:
    """Return the part of `within` that is nearer to one shape than to another.

    The dividing line is from the Voronoi diagram of points on their edges.
    """
    own = _edge_points(mine)
    far = own[0] + 1e3 * np.array([(1, 1), (1, -1), (-1, 1), (-1, -1)])  # They close every cell.
    diagram = Voronoi(np.vstack([own, _edge_points(theirs), far]) - own[0])
    divides = np.not_equal(*(diagram.ridge_points < len(own)).T)
    ridges = diagram.vertices[np.array(diagram.ridge_vertices)[divides]] + own[0]
    line = shapely.line_merge(shapely.multilinestrings(shapely.linestrings(ridges)))
    parts = shapely.get_parts(within.difference(line.simplify(0.02).buffer(GAP_M, quad_segs=2)))
    inner = shapely.point_on_surface(parts)
    nearer = shapely.union_all(
        parts[shapely.distance(inner, mine) < shapely.distance(inner, theirs)]
    )
    return nearer.difference(theirs.simplify(0.05).buffer(SPACING_M / 2, quad_segs=1))


def _edge_points(shape: BaseGeometry) -> Floats:
    points = []
    for ring in shapely.get_rings(shapely.get_parts(shape)):
        corners = shapely.get_coordinates(ring)
        along_m = np.append(0.0, np.cumsum(np.hypot(*np.diff(corners, axis=0).T)))
        at_m = np.arange(0, along_m[-1], SPACING_M)
        points.append(np.column_stack([np.interp(at_m, along_m, column) for column in corners.T]))
    return np.vstack(points)
