"""Yaw and grade from a quaternion, by REP 103."""

import math
from typing import Any


def yaw_and_grade(q: Any) -> tuple[float, float]:
    """Take anything with an x, a y, a z and a w."""
    east, north = 1 - 2 * (q.y * q.y + q.z * q.z), 2 * (q.x * q.y + q.w * q.z)
    up = 2 * (q.x * q.z - q.w * q.y)
    return math.atan2(north, east), up / max(math.hypot(east, north), 1e-9)
