"""The ground that closing a road closes, and which stretches of a survey sweep it.

A road's ground is its width, less the junctions at its ends. A junction is the width of the other
roads there, and the little more that a truck's nose and tail need to turn forwards between them.
So through traffic goes on, but a truck that loops or reverses into the mouth of a road is on it.
"""

from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray
from shapely.geometry.base import BaseGeometry

from haulage.paths.cache import cached
from haulage.paths.drivable_area import MARGIN_M, footprints
from haulage.paths.survey import Survey
from haulage.site.model import ASSUMED_WIDTH_M
from haulage.site.network import Sweep

Way = tuple[str, str]
Shapes = NDArray[np.object_]

RUNNING_WIDTHS = {1: 2.0, 2: 3.5}
"""The running surface of one and of two lanes, in truck widths. Where roads overlap on a wide
apron, each still has this much of its own, beyond the room that a truck needs to turn at a node."""
OVERHANG_WIDTHS = 0.5
"""The most that a body which turns forwards may overhang the mouth of another road."""


class RoadGround(NamedTuple):
    """`shapes` are by a road's sorted ends. `sweeps` are by the name of a stretch or a spot.

    A stretch's sweeps leave out the roads that it drives on. They allow for its margin.
    """

    shapes: dict[Way, BaseGeometry]
    sweeps: dict[str, tuple[Sweep, ...]]


@lru_cache(8)
def road_ground(survey: Survey) -> RoadGround:
    key = f"{survey.site.digest} {survey.model!r} {survey.spots} {list(survey.stretches)}".encode()
    key += b"".join(stretch.path.poses.tobytes() for stretch in survey.stretches.values())
    return cached("roads", key, partial(_measured, survey), _decoded)


def _decoded(document: dict[str, Any]) -> RoadGround:
    shapes = {(a, b): shapely.from_wkb(shape, "ignore") for a, b, shape in document["shapes"]}
    if None in shapes.values():
        raise ValueError("a shape is damaged")
    shapely.prepare(list(shapes.values()))
    sweeps = {
        name: tuple(Sweep((a, b), *span_m) for a, b, *span_m in each)
        for name, each in document["sweeps"].items()
    }
    return RoadGround(shapes, sweeps)


def _measured(survey: Survey) -> dict[str, Any]:
    stretches, model = list(survey.stretches.values()), survey.model
    names = [*survey.stretches, *survey.spots]
    poses = [s.path.poses for s in stretches] + [np.array([s.pose]) for s in survey.spots.values()]
    at_m = np.concatenate([[], *(s.path.distance_m for s in stretches), [0.0] * len(survey.spots)])
    owner = np.repeat(np.arange(len(poses)), [len(each) for each in poses])
    bodies = footprints(np.vstack([np.zeros((0, 3)), *poses]), model)
    tree = shapely.STRtree(bodies)
    shapes, sweeps = [], dict[str, list[object]]()
    overhang_m = OVERHANG_WIDTHS * model.width_m + MARGIN_M
    for ends, (ground, inner) in _grounds(survey, overhang_m).items():
        hits = np.sort(tree.query(ground, "intersects"))
        touching = {int(n): hits[owner[hits] == n] for n in np.unique(owner[hits])}
        for number, stretch in ((n, stretches[n]) for n in list(touching) if n < len(stretches)):
            if ends in stretch.ways or ends[::-1] in stretch.ways:
                del touching[number]
            elif (stretch.path.gears > 0).all():
                swept = shapely.union_all(bodies[touching[number]])
                if not swept.intersects(inner):
                    ground = ground.difference(swept.buffer(0.1, quad_segs=1))
        shapes.append([*ends, shapely.to_wkb(ground, hex=True)])
        for number, touched in touching.items():
            inside = touched[shapely.intersects(ground, bodies[touched])]
            for run in np.split(inside, np.flatnonzero(np.diff(inside) > 1) + 1):
                if len(run):
                    sweeps.setdefault(names[number], []).append([*ends, *at_m[run[[0, -1]]]])
    return {"shapes": shapes, "sweeps": sweeps}


def _grounds(survey: Survey, overhang_m: float) -> dict[Way, Shapes]:
    """Return each road's ground, and the part of it that is beyond an overhang of its mouths."""
    site, model, roads = survey.site, survey.model, survey.site.roads
    ends = [(min(r.source, r.target), max(r.source, r.target)) for r in roads]
    lines = np.array([shapely.LineString(road.points[:, :2]) for road in roads])
    whole_m = np.array([road.width_m or ASSUMED_WIDTH_M[road.lanes] for road in roads])
    running_m = np.minimum(whole_m, [RUNNING_WIDTHS[road.lanes] * model.width_m for road in roads])
    whole, running = (shapely.buffer(lines, width_m / 2) for width_m in (whole_m, running_m))
    tree, turning_m = shapely.STRtree(whole), 1 / model.max_curvature + model.front_m
    found = {each: np.array([shapely.Polygon()] * 2) for each in ends}
    for number, each in enumerate(ends):
        near = [other for other in tree.query(whole[number]) if ends[other] != each]
        joined = {node for other in near for node in ends[other] if node in each}
        nodes = [shapely.Point(site.nodes[node].position[:2]) for node in sorted(joined)]
        others = shapely.union_all(whole[near])
        junctions = others.intersection(shapely.union_all(shapely.buffer(nodes, turning_m)))
        parts = (
            (lines[number].buffer(whole_m[number] / 2, cap_style="flat"), others),
            (running[number], shapely.union_all([junctions, *running[near]])),
        )
        for own, shared in parts:
            rest = shapely.difference(own, [shared, shared.buffer(overhang_m)])
            found[each] = shapely.union(found[each], rest)
    return found
