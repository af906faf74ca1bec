"""Warnings about a valid site."""

from collections import Counter
from collections.abc import Iterator

import networkx as nx
import shapely

from haulage.site.coordinates import looks_like_utm
from haulage.site.matrix import PathMatrix
from haulage.site.model import Kind, Site
from haulage.site.profile import Profile

MOST_PIECES = 8
STEEPEST_GRADE = 0.2
"""Haul roads are built to about 10%, and underground ramps to about 15%."""


def site_warnings(site: Site) -> list[str]:
    return [*map_warnings(site), *_graph_warnings(site), *_ground_warnings(site)]


def map_warnings(site: Site) -> Iterator[str]:
    """Yield the faults of the map as a whole."""
    graph = nx.Graph(list(site.ways))
    if len(pieces := sorted(nx.connected_components(graph), key=len, reverse=True)) > 1:
        main = [road for road in site.roads if road.source in pieces[0]]
        lines = shapely.MultiLineString([road.points[:, :2] for road in main])
        gaps = [
            min((lines.distance(shapely.Point(site.nodes[n].position[:2])), n) for n in piece)
            for piece in pieces[1 : MOST_PIECES + 1]
        ]
        yield (
            f"the map is in {len(pieces)} pieces, which no road joins; the others come nearest to "
            f"the largest at {', '.join(f'{node} ({gap_m:,.0f} m)' for gap_m, node in gaps)}"
        )
    if site.origin is None and looks_like_utm(*site.roads[0].points[0, :2]):
        yield (
            "its coordinates look like UTM, but it has no coordinate system; import it with --crs "
            "EPSG:326zz for zone zz north, EPSG:327zz for south, or the code for another datum"
        )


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
        if (grade := abs(Profile([road]).steepest)) > STEEPEST_GRADE:
            yield f"{name} has a grade of {grade:.0%}"
        if site.drivable and not site.outline.covers(shapely.LineString(road.points[:, :2])):
            yield f"{name} leaves the drivable area"
