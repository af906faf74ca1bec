"""Where the road scanner is on its truck."""

import math
from dataclasses import dataclass

from haulage.site.truck import TruckModel

DECK_M = 4.0
"""From a higher mount, scans at 60 km/h could miss a 30 cm rock between them."""
LOOK_AHEAD_M = 20.0
"""About as far as such a laser sees a dusty road."""


@dataclass(frozen=True)
class Mount:
    """The scanner is `ahead_m` ahead of the rear axle, and meets the ground `look_ahead_m` on."""

    ahead_m: float
    height_m: float = DECK_M
    look_ahead_m: float = LOOK_AHEAD_M

    @classmethod
    def on(cls, model: TruckModel, look_ahead_m: float = LOOK_AHEAD_M) -> "Mount":
        return cls(model.front_m, min(model.roof_m, DECK_M), look_ahead_m)

    @property
    def tilt_rad(self) -> float:
        return math.atan2(self.height_m, self.look_ahead_m)
