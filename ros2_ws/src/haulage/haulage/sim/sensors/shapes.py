"""Rocks, holes and machines as triangles, each about the middle of its own footprint."""

import math

import numpy as np

from haulage.sim.sensors.relief import Mesh, Surface, grid_triangles
from haulage.sim.world.obstacles import ObstacleKind


def shape(kind: ObstacleKind, length_m: float, width_m: float, height_m: float) -> Mesh:
    mesh = _machine() if kind is ObstacleKind.MACHINE else _dome(kind)
    return mesh._replace(vertices=mesh.vertices * (length_m / 2, width_m / 2, height_m))


def _dome(kind: ObstacleKind) -> Mesh:
    """A negative height makes it a hole. A rock is lumpy, and reaches into the ground."""
    up, around = np.mgrid[0 : math.pi / 2 : 6j, 0 : math.tau : 17j]
    is_rock = kind is ObstacleKind.ROCK
    radius = np.cos(up) * (1 - 0.1 * np.sin(3 * around + 5 * up) ** 2 if is_rock else 1.02)
    height = 1.1 * np.sin(up) - 0.1
    vertices = np.stack([radius * np.cos(around), radius * np.sin(around), height], axis=-1)
    triangles = grid_triangles(*up.shape)
    surface = Surface.ROCK if is_rock else Surface.POTHOLE
    return Mesh(vertices.reshape(-1, 3), triangles, np.full(len(triangles), surface, np.uint8))


def _machine() -> Mesh:
    """A body on four wheels, with a cab. Each box is its least and its most x, y and z."""
    wheels = [(x, x + 0.4, y, y + 0.5, 0, 0.4) for x in (-0.8, 0.35) for y in (-1, 0.5)]
    boxes = [(-1, 1, -1, 1, 0.2, 0.55), (-1, 0.45, -1, 1, 0.55, 1), (0.55, 0.9, 0, 0.9, 0.55, 0.9)]
    corners = [
        (x, y, z) for box in boxes + wheels for x in box[:2] for y in box[2:4] for z in box[4:]
    ]
    sides = np.array(
        [(0, 1, 3, 2), (4, 5, 7, 6), (0, 1, 5, 4), (2, 3, 7, 6), (0, 2, 6, 4), (1, 3, 7, 5)]
    )
    one = np.vstack([sides[:, [0, 1, 2]], sides[:, [0, 2, 3]]])
    triangles = np.vstack([one + first for first in range(0, len(corners), 8)])
    surfaces = np.full(len(triangles), Surface.MACHINE, np.uint8)
    return Mesh(np.array(corners, np.float64), triangles, surfaces)
