"""A planning problem. It is all that the search and the checker have in common."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from haulage.messages import Hazard
from haulage.messages.paths import Machine, Target
from haulage.paths.drivable_area import CURVATURE_SHARE
from haulage.site.path import Pose
from haulage.site.truck import TruckModel

SIGMAS = 2.0
"""An obstacle is inflated by this many standard deviations of its position."""
TYRE_MARGIN_M = 0.3
"""Between a tyre and what the truck straddles. It is less than the body's margin, since the
wheels stray less than the corners do."""
BELLY_MARGIN_M = 0.1

Arc = tuple[float, float]
"""A curvature and a distance, which is negative in reverse."""


class Style(NamedTuple):
    """What a path costs, in metres of driving forwards, and how gently it steers."""

    reverse: float = 1.3
    """For each metre in reverse."""
    gear_change: float = 12.0
    steering: float = 1.0
    """For turning the wheels from straight ahead to the tightest arc, on the move."""
    bending: float = 0.05
    """For each metre on the tightest arc. It falls with the square of the curvature."""
    ramp: float = 0.6
    """In wheelbases: the distance over which each change of curvature is spread."""
    forward_mps: float = 2.5
    """The nominal speed with which the search estimates times and the cost of waiting."""


YARD = Style()
ROAD = Style(gear_change=40.0, steering=2.0, bending=1.0, ramp=1.2, forward_mps=4.0)
SHORTEST = Style(reverse=1.0, gear_change=0.0, steering=0.0, bending=0.0)


@dataclass(frozen=True, eq=False)
class Scene:
    """The body stays on `ground`. A path ends with the arc `tail`, at `goal`.

    `due_s` is when to get there, or zero. The truck comes to rest there unless `goal_mps` is set.
    """

    model: TruckModel
    ground: BaseGeometry
    goal: Pose
    tail: Arc | None = None
    hazards: tuple[Hazard, ...] = ()
    machines: tuple[Machine, ...] = ()
    targets: tuple[Target, ...] = ()
    due_s: float = 0.0
    top_mps: float = 5.0
    goal_mps: float = 0.0
    style: Style = YARD

    @property
    def tightest(self) -> float:
        return CURVATURE_SHARE * self.model.max_curvature

    @property
    def ramp_m(self) -> float:
        return self.style.ramp * self.model.wheelbase_m


def reversing_in(model: TruckModel) -> Arc:
    """Return the tail into a spot: straight back, so that the truck settles in line."""
    return 0.0, -0.3 * model.wheelbase_m


def is_low(hazard: Hazard, model: TruckModel) -> bool:
    """Whether a hazard passes under the axles, so that only the tyres must miss it."""
    return hazard.height_m <= model.belly_m - BELLY_MARGIN_M


def outline(thing: Hazard | Machine) -> BaseGeometry:
    """Return a machine's box, or a polygon round a hazard's ellipse."""
    if isinstance(thing, Machine):
        unit = np.array([1 + 1j, -1 + 1j, -1 - 1j, 1 - 1j])
    else:
        unit = np.exp(1j * np.arange(16) * math.tau / 16) / math.cos(math.pi / 16)
    length_m, width_m = max(thing.length_m, 0.01), max(thing.width_m, 0.01)
    local = (unit.real * length_m + 1j * unit.imag * width_m) / 2
    placed = complex(thing.x, thing.y) + local * np.exp(1j * thing.yaw)
    return shapely.Polygon(np.column_stack([placed.real, placed.imag]))
