"""The ray caster that every sensor shares."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import open3d
from numpy.typing import NDArray

from haulage.messages import Motion
from haulage.sim.sensors.relief import Mesh, Surface, ground_mesh
from haulage.sim.sensors.shapes import shape
from haulage.sim.world.obstacles import Obstacle, ObstacleKind
from haulage.site.model import Floats, Singles, Site
from haulage.site.transforms import Transform
from haulage.site.truck import TruckModel


class Frame(NamedTuple):
    """A position on the map, and the rotation from its own axes to the map's."""

    position: Floats
    rotation: Floats

    def moved(self, offset_m: Sequence[float]) -> "Frame":
        return Frame(self.position + self.rotation @ offset_m, self.rotation)

    def carrying(self, mount: Transform) -> "Frame":
        return Frame(self.position + self.rotation @ mount[:3], self.rotation @ mount.rotation)


class Solid(NamedTuple):
    """Something on the ground, with its speed in the direction that it faces."""

    obstacle: Obstacle
    speed_mps: float = 0.0
    is_truck: bool = False

    @classmethod
    def truck(cls, model: TruckModel, motion: Motion) -> "Solid":
        x = motion.x + model.middle_m * math.cos(motion.yaw)
        y = motion.y + model.middle_m * math.sin(motion.yaw)
        body = Obstacle(
            ObstacleKind.MACHINE, x, y, model.length_m, model.width_m, model.roof_m, motion.yaw
        )
        return cls(body, motion.speed_mps, is_truck=True)


class Hits(NamedTuple):
    """For each ray. One that hits nothing has an infinite range. The ground is solid -1."""

    range_m: Singles
    normals: Singles
    surfaces: NDArray[np.uint8]
    solids: NDArray[np.int32]


class _Caster:
    """Single precision is good to a millimetre only near the origin, so a mesh has its own."""

    def __init__(self, mesh: Mesh, origin: Floats) -> None:
        self._origin, self._surfaces = origin, np.append(mesh.surfaces, np.uint8(Surface.SKY))
        self._scene = open3d.t.geometry.RaycastingScene(nthreads=1)
        vertices, triangles = (mesh.vertices - origin).astype("f4"), mesh.triangles.astype("u4")
        self._scene.add_triangles(*map(open3d.core.Tensor.from_numpy, (vertices, triangles)))

    def cast(
        self, starts: Floats, directions: Singles
    ) -> tuple[Singles, Singles, NDArray[np.uint8]]:
        rays = np.empty((len(directions), 6), np.float32)
        rays[:, :3], rays[:, 3:] = starts - self._origin, directions
        found = self._scene.cast_rays(open3d.core.Tensor.from_numpy(rays), nthreads=1)
        surfaces = self._surfaces[
            np.minimum(found["primitive_ids"].numpy(), len(self._surfaces) - 1)
        ]
        # Copies, since Open3D prints on standard output if a tensor of its own outlives it.
        return found["t_hit"].numpy().copy(), found["primitive_normals"].numpy().copy(), surfaces


@lru_cache(maxsize=256)
def _shape_caster(kind: ObstacleKind, length_m: float, width_m: float, height_m: float) -> _Caster:
    return _Caster(shape(kind, length_m, width_m, height_m), np.zeros(3))


class Scene:
    """The ground is built once. Whatever lies or moves on it is given with each cast."""

    def __init__(self, site: Site, seed: int = 0) -> None:
        mesh = ground_mesh(site, seed)
        self._ground = _Caster(mesh, mesh.vertices.mean(axis=0))
        self._sky_m, self._mean_m = mesh.vertices[:, 2].max() + 1, mesh.vertices[:, 2].mean()
        self.resting = lru_cache(maxsize=256)(self._resting)

    def base_link(self, model: TruckModel, motion: Motion) -> Frame:
        """Return the middle of the rear axle, on the ground that the wheels stand on."""
        half_m = model.wheelbase_m / 2
        x, y = motion.x + half_m * math.cos(motion.yaw), motion.y + half_m * math.sin(motion.yaw)
        return self.resting(x, y, motion.yaw, half_m, 0.4 * model.width_m).moved((-half_m, 0, 0))

    def cast(self, frame: Frame, directions: Singles, solids: Sequence[Solid] = ()) -> Hits:
        """`directions` are unit vectors in `frame`. The normals are the map's."""
        return self.cast_rays(frame.position, directions @ frame.rotation.T.astype("f4"), solids)

    def cast_rays(self, starts: Floats, directions: Singles, solids: Sequence[Solid]) -> Hits:
        """Both are the map's. There is one start, or a row for each ray in the order of time."""
        hits = Hits(*self._ground.cast(starts, directions), np.full(len(directions), -1, np.int32))
        for number in sorted(range(len(solids)), key=lambda n: solids[n].obstacle.height_m):
            self._add(hits, starts, directions, number, solids[number])  # Holes first.
        return hits

    def _add(
        self, hits: Hits, starts: Floats, directions: Singles, number: int, solid: Solid
    ) -> None:
        thing = solid.obstacle
        half_m = thing.length_m / 2, thing.width_m / 2
        middle, rotation = self.resting(thing.x, thing.y, thing.yaw, *half_m)
        # Only the rays that cross its bounding sphere are cast.
        first, start = (starts[0], starts[-1]) if starts.ndim > 1 else (starts, starts)
        radius_m = math.hypot(*half_m, thing.height_m) + math.dist(first, start)
        beyond = ((middle - start) ** 2).sum() - radius_m**2
        least_m = math.sqrt(beyond) if beyond > 0 else -math.inf
        rays = np.flatnonzero(directions @ (middle - start).astype(np.float32) > least_m)
        if not len(rays):
            return
        own_start, own = (
            ((starts[rays] if starts.ndim > 1 else start) - middle) @ rotation,
            (directions[rays] @ rotation).astype(np.float32),
        )
        caster = _shape_caster(thing.kind, thing.length_m, thing.width_m, thing.height_m)
        range_m, normals, surfaces = caster.cast(own_start, own)
        seen = range_m < hits.range_m[rays]
        if thing.height_m < 0:  # A ray that meets the ground within a hole's rim goes on into it.
            on_ground = (own_start + own * np.minimum(hits.range_m[rays], 1e6)[:, None])[:, :2]
            seen = (((on_ground / half_m) ** 2).sum(axis=1) < 1) & np.isfinite(range_m)
        rays = rays[seen]
        hits.range_m[rays], hits.normals[rays] = range_m[seen], normals[seen] @ rotation.T
        hits.surfaces[rays] = Surface.TRUCK if solid.is_truck else surfaces[seen]
        hits.solids[rays] = number

    def _resting(self, x: float, y: float, yaw: float, ahead_m: float, aside_m: float) -> Frame:
        """Return the frame of a rectangle whose corners rest on the ground."""
        cos, sin = math.cos(yaw), math.sin(yaw)
        ahead_m, aside_m = max(ahead_m, 1.0), max(aside_m, 1.0)
        corners = [
            (x + ahead * cos - left * sin, y + ahead * sin + left * cos, self._sky_m)
            for ahead in (ahead_m, -ahead_m)
            for left in (aside_m, -aside_m)
        ]
        down = np.array([[0, 0, -1]] * 4, np.float32)
        heights_m = self._sky_m - self._ground.cast(np.array(corners), down)[0].astype(np.float64)
        if not (known := np.isfinite(heights_m)).all():
            heights_m[~known] = heights_m[known].mean() if known.any() else self._mean_m
        front_left, front_right, rear_left, rear_right = heights_m.tolist()
        pitch = math.atan2(rear_left + rear_right - front_left - front_right, 4 * ahead_m)
        roll = math.atan2(front_left + rear_left - front_right - rear_right, 4 * aside_m)
        cp, sp, cr, sr = math.cos(pitch), math.sin(pitch), math.cos(roll), math.sin(roll)
        rotation = [
            [cos * cp, cos * sp * sr - sin * cr, cos * sp * cr + sin * sr],
            [sin * cp, sin * sp * sr + cos * cr, sin * sp * cr - cos * sr],
            [-sp, cp * sr, cp * cr],
        ]
        return Frame(np.array([x, y, heights_m.mean()]), np.array(rotation))


def fan(elevations_deg: Floats, azimuths_deg: Floats) -> Singles:
    """Return unit vectors, a row of azimuths for each elevation."""
    up, around = np.meshgrid(np.radians(elevations_deg), np.radians(azimuths_deg), indexing="ij")
    parts = np.cos(up) * np.cos(around), np.cos(up) * np.sin(around), np.sin(up)
    return np.stack(parts, axis=-1).reshape(-1, 3).astype(np.float32)


def within(solids: Sequence[Solid], frame: Frame, range_m: float) -> list[Solid]:
    x, y, _ = frame.position.tolist()
    return [
        solid
        for solid in solids
        if math.hypot(solid.obstacle.x - x, solid.obstacle.y - y)
        < range_m + solid.obstacle.length_m
    ]
