"""Warnings about a valid site."""

from collections import Counter
from collections.abc import Iterator

import numpy as np
import shapely

from haulage.site.matrix import PathMatrix
from haulage.site.model import Kind, Site

STEEPEST_GRADE = 0.2
"""Haul roads are built to about 10%, and underground ramps to about 15%."""


def site_warnings(site: Site) -> list[str]:
    return [*_graph_warnings(site), *_ground_warnings(site)]


def _graph_warnings(site: Site) -> Iterator[str]:
    for kind in (Kind.LOAD, Kind.DUMP):
        if not site.of_kind(kind):
            yield f"no node is of kind {kind}, so nothing can be hauled"
    if not site.of_kind(Kind.BAY):
        yield "no node is a bay, so trucks have nowhere to wait or to let each other pass"
    roads_at = Counter(end for road in site.roads for end in (road.source, road.target))
    main_part = PathMatrix(site).main_part()
    for node in site.nodes.values():
        if not roads_at[node.id]:
            yield f"{node.id} has no road"
        elif node.id not in main_part:
            yield f"{node.id} cannot be both reached from the rest of the site and left again"
        elif node.kind is Kind.JUNCTION and roads_at[node.id] == 1:
            yield f"{node.id} is a dead end, and trucks may not turn round at a junction"
        elif node.kind.is_stop and len(site.exits[node.id]) > 1:
            yield f"{node.id} is on a through road, which a truck that stands there blocks"


def _ground_warnings(site: Site) -> Iterator[str]:
    for road in site.roads:
        name = f"the road from {road.source} to {road.target}"
        grade = np.abs(np.diff(road.points[:, 2])).sum() / road.length_m
        if grade > STEEPEST_GRADE:
            yield f"{name} has a grade of {grade:.0%}"
        if site.drivable and not site.outline.covers(shapely.LineString(road.points[:, :2])):
            yield f"{name} leaves the drivable area"
