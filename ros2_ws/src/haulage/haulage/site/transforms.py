"""Rigid transforms between a truck's frames, and chains of them, as tf2 has them."""

import math
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from haulage.site.model import Floats

BASE_LINK = "base_link"
"""On the ground under the middle of the rear axle, with x ahead, y to the left and z up."""


class Transform(NamedTuple):
    """A frame's pose in its parent. As in URDF, roll, pitch and yaw are about the parent's axes.

    A positive pitch points the frame's x axis down.
    """

    x_m: float = 0.0
    y_m: float = 0.0
    z_m: float = 0.0
    roll_rad: float = 0.0
    pitch_rad: float = 0.0
    yaw_rad: float = 0.0

    @classmethod
    def of_matrix(cls, position_m: Iterable[float], rotation: Floats) -> "Transform":
        (xx, xy, _), (yx, yy, _), (zx, zy, zz) = rotation.tolist()
        x, y, z = map(float, position_m)
        pitch = math.atan2(-zx, level := math.hypot(xx, yx))
        if level < 1e-8:  # Straight up or down, roll and yaw turn about one axis.
            return cls(x, y, z, 0.0, pitch, math.atan2(-xy, yy))
        return cls(x, y, z, math.atan2(zy, zz), pitch, math.atan2(yx, xx))

    @classmethod
    def of_quaternion(cls, position_m: Sequence[float], xyzw: Sequence[float]) -> "Transform":
        """Raises ValueError unless the position is finite and the quaternion is of unit length."""
        norm = math.hypot(*xyzw)
        if not (abs(norm - 1) < 0.01 and math.isfinite(sum(position_m))):
            raise ValueError("it is not a position and a unit quaternion")
        x, y, z, w = (part / norm for part in xyzw)
        cross = np.array([[0, -z, y], [z, 0, -x], [-y, x, 0]])
        return cls.of_matrix(position_m, np.eye(3) + 2 * w * cross + 2 * cross @ cross)

    @property
    def position_m(self) -> Floats:
        return np.array(self[:3], np.float64)

    @property
    def rotation(self) -> Floats:
        """The read-only matrix that takes a vector in this frame to the parent's."""
        return _rotation(*self[3:])

    @property
    def quaternion(self) -> tuple[float, float, float, float]:
        """As x, y, z and w."""
        cr, cp, cy = (math.cos(angle / 2) for angle in self[3:])
        sr, sp, sy = (math.sin(angle / 2) for angle in self[3:])
        x, y = sr * cp * cy - cr * sp * sy, cr * sp * cy + sr * cp * sy
        return x, y, cr * cp * sy - sr * sp * cy, cr * cp * cy + sr * sp * sy

    def apply(self, points: NDArray[Any]) -> Floats:
        """Take rows that begin with x, y and z in this frame, and return them in the parent's."""
        moved: Floats = points[..., :3] @ self.rotation.T + self.position_m
        return moved

    def inverse(self) -> "Transform":
        return self.of_matrix(-self.position_m @ self.rotation, self.rotation.T)

    def __matmul__(self, child: "Transform") -> "Transform":
        return self.of_matrix(self.apply(child.position_m), self.rotation @ child.rotation)

    def is_close(self, other: "Transform") -> bool:
        """Whether they differ by less than a millimetre and a milliradian."""
        turn = np.abs(self.rotation - other.rotation).max()
        return bool(math.dist(self[:3], other[:3]) < 1e-3 and turn < 1e-3)


@lru_cache(256)
def _rotation(roll: float, pitch: float, yaw: float) -> Floats:
    cr, cp, cy = math.cos(roll), math.cos(pitch), math.cos(yaw)
    sr, sp, sy = math.sin(roll), math.sin(pitch), math.sin(yaw)
    rows = [
        [cy * cp, cy * sp * sr - sy * cr, cy * sp * cr + sy * sr],
        [sy * cp, sy * sp * sr + cy * cr, sy * sp * cr - cy * sr],
        [-sp, cp * sr, cp * cr],
    ]
    (matrix := np.array(rows)).setflags(write=False)
    return matrix


class Link(NamedTuple):
    """One static transform. A message on `/tf_static` is a sequence of them."""

    parent: str
    child: str
    transform: Transform


class TransformTree:
    """Each frame has one parent. A later link to a frame replaces the earlier."""

    def __init__(self, links: Iterable[Link] = ()) -> None:
        self.links = {link.child: link for link in links}

    def root(self, frame: str) -> tuple[str, Transform]:
        """Return the top of a frame's chain, and its pose there. Raises ValueError for a loop."""
        chain, pose = [frame], None
        while link := self.links.get(chain[-1]):
            if link.parent in chain:
                raise ValueError(f"the frames {', '.join(chain)} form a loop")
            chain.append(link.parent)
            pose = link.transform if pose is None else link.transform @ pose
        return chain[-1], pose or Transform()

    def pose(self, frame: str) -> Transform | None:
        """Return a frame's pose in `base_link`, if a chain joins the two."""
        (root, pose), (base_root, base) = self.root(frame), self.root(BASE_LINK)
        if root != base_root:
            return None
        return pose if root == BASE_LINK else base.inverse() @ pose
