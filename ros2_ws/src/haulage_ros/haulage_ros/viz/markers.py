"""The site and its trucks as markers."""

from collections.abc import Iterable, Mapping, Sequence

import shapely
from builtin_interfaces.msg import Time
from geometry_msgs.msg import Point, Vector3
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from haulage.sim.world.physics import Body
from haulage.sim.world.terrain import Terrain
from haulage.site.model import Site
from haulage_ros.conversions.messages import MAP_FRAME, set_pose

SAND = ColorRGBA(r=0.72, g=0.66, b=0.55, a=1.0)
GROUND = ColorRGBA(r=0.72, g=0.66, b=0.55, a=0.3)
WHITE = ColorRGBA(r=1.0, g=1.0, b=1.0, a=1.0)
EMPTY = ColorRGBA(r=0.34, g=0.71, b=0.91, a=1.0)
LOADED = ColorRGBA(r=0.0, g=0.45, b=0.7, a=1.0)
NAME_SOUTH_M = 12.0
"""A stop's label is offset by this much, clear of a truck that stands there."""


def site_markers(site: Site) -> MarkerArray:
    terrain = Terrain(site)
    edges = [
        [(x, y, terrain.under(x, y, 0.0)[0]) for x, y in ring.coords]
        for ring in shapely.get_rings(shapely.get_parts(site.outline))
    ]
    markers = [
        *line_strips("edges", edges, SAND),
        *line_strips("roads", (road.points.tolist() for road in site.roads), WHITE),
    ]
    for number, node in enumerate(site.stops):
        markers.append(marker("stops", number, Marker.TEXT_VIEW_FACING, WHITE, z=6.0))
        markers[-1].text = node
        x, y, z = site.nodes[node].position
        set_pose(markers[-1].pose, x, y - NAME_SOUTH_M, z, yaw=0.0)
    return MarkerArray(markers=[*markers, _ground(site, terrain)])


def _ground(site: Site, terrain: Terrain) -> Marker:
    """From afar the lines are thinner than a pixel, and only this shows the mine."""
    triangles = shapely.get_parts(shapely.constrained_delaunay_triangles(site.outline))
    corners = shapely.get_coordinates(triangles).reshape(-1, 4, 2)[:, :3].reshape(-1, 2).tolist()
    ground = marker("ground", 0, Marker.TRIANGLE_LIST, WHITE, 1.0, 1.0, 1.0)
    ground.points = [Point(x=x, y=y, z=terrain.under(x, y, 0.0)[0] - 0.3) for x, y in corners]
    ground.colors = [GROUND] * len(corners)  # With one colour, rviz2 shades it nearly black.
    return ground


def truck_markers(bodies: Mapping[str, Body], stamp: Time) -> MarkerArray:
    markers = []
    for name, body in bodies.items():
        model, colour = body.model, LOADED if body.payload_t else EMPTY
        box = marker(name, 0, Marker.CUBE, colour, model.length_m, model.width_m, model.width_m)
        box.header.stamp = stamp
        set_pose(box.pose, *body.middle, body.z + model.width_m / 2, body.yaw, body.grade)
        markers.append(box)
    return MarkerArray(markers=markers)


def line_strips(
    group: str, lines: Iterable[Sequence[Sequence[float]]], colour: ColorRGBA, width_m: float = 0.5
) -> list[Marker]:
    markers = []
    for number, line in enumerate(lines):
        markers.append(marker(group, number, Marker.LINE_STRIP, colour, x=width_m))
        markers[-1].points = [Point(x=x, y=y, z=z) for x, y, z in line]
    return markers


def marker(
    group: str,
    number: int,
    kind: int,
    colour: ColorRGBA,
    x: float = 0.0,
    y: float = 0.0,
    z: float = 0.0,
) -> Marker:
    shape = Marker(ns=group, id=number, type=kind, color=colour, scale=Vector3(x=x, y=y, z=z))
    shape.header.frame_id = MAP_FRAME
    return shape
