"""Where the road scanner is on its truck."""

import math
from dataclasses import dataclass

from haulage.site.truck import TruckModel

DECK_M = 4.0
"""From any higher, a scan at 60 km/h would step over a rock of 30 cm."""
LOOK_AHEAD_M = 20.0
"""About as far as such a laser sees a dusty road."""


@dataclass(frozen=True)
class Mount:
    """It is `ahead_m` before the rear axle, and its scan meets level ground `look_ahead_m` on."""

    ahead_m: float
    height_m: float = DECK_M
    look_ahead_m: float = LOOK_AHEAD_M

    @classmethod
    def on(cls, model: TruckModel, look_ahead_m: float = LOOK_AHEAD_M) -> "Mount":
        return cls(model.front_m, min(model.roof_m, DECK_M), look_ahead_m)

    @property
    def tilt_rad(self) -> float:
        return math.atan2(self.height_m, self.look_ahead_m)
