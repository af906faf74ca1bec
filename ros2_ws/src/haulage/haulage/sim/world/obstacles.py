"""What really lies or stands on the roads, whether or not a truck knows of it."""

import math
from dataclasses import dataclass
from enum import StrEnum

import shapely


class ObstacleKind(StrEnum):
    ROCK = "rock"
    POTHOLE = "pothole"
    DITCH = "ditch"
    MACHINE = "machine"


@dataclass(frozen=True, slots=True)
class Obstacle:
    """It is `length_m` long in the direction `yaw`, and a hole's height is negative."""

    kind: ObstacleKind
    x: float
    y: float
    length_m: float
    width_m: float
    height_m: float
    yaw: float = 0.0

    @property
    def outline(self) -> shapely.Polygon:
        """A machine is a box, and anything else an ellipse."""
        unit = [(1.0, 1.0), (-1.0, 1.0), (-1.0, -1.0), (1.0, -1.0)]
        if self.kind is not ObstacleKind.MACHINE:
            unit = [(math.cos(math.tau * k / 16), math.sin(math.tau * k / 16)) for k in range(16)]
        cos, sin = math.cos(self.yaw), math.sin(self.yaw)
        local = [(ahead * self.length_m / 2, left * self.width_m / 2) for ahead, left in unit]
        return shapely.Polygon(
            [(self.x + a * cos - b * sin, self.y + a * sin + b * cos) for a, b in local]
        )
