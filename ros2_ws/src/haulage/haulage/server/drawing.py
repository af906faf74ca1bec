"""A site as `page/mine_map.js` draws it, in the control room and in a run's report."""

from pathlib import Path
from typing import Any

import shapely

from haulage.site.model import Site

MAP_SCRIPT = Path(__file__).parent / "page" / "mine_map.js"


def site_drawing(site: Site) -> dict[str, Any]:
    rings = shapely.get_rings(shapely.get_parts(site.outline.simplify(0.2)))
    return {
        "outline": [shapely.get_coordinates(ring).round(1).tolist() for ring in rings],
        "roads": [
            [road.lanes, road.points[:, :2].round(1).tolist(), road.source, road.target]
            for road in site.roads
        ],
        "nodes": [
            [node.id, node.kind, round(node.position[0], 1), round(node.position[1], 1)]
            for node in site.nodes.values()
        ],
    }
