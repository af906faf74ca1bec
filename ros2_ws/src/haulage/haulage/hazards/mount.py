"""Where the road scanner is on its truck."""

import math
from dataclasses import dataclass

import numpy as np

from haulage.errors import InputError
from haulage.site.model import Floats
from haulage.site.transforms import Transform
from haulage.site.truck import TruckModel

DECK_M = 4.0
"""From a higher mount, scans at 60 km/h could miss a 30 cm rock between them."""
LOOK_AHEAD_M = 20.0
"""About as far as such a laser sees a dusty road."""
FARTHEST_M = 100.0


@dataclass(frozen=True)
class Mount:
    """The scanner is `ahead_m` ahead of the rear axle, and meets the ground `look_ahead_m` on.

    Without a `frame`, it is upright, on the centre line, and faces ahead.
    """

    ahead_m: float
    height_m: float = DECK_M
    look_ahead_m: float = LOOK_AHEAD_M
    frame: Transform | None = None

    @classmethod
    def on(cls, model: TruckModel, look_ahead_m: float = LOOK_AHEAD_M) -> "Mount":
        return cls(model.front_m, min(model.roof_m, DECK_M), look_ahead_m)

    @classmethod
    def at(cls, frame: Transform) -> "Mount":
        """Take a pose in `base_link`. Raises ValueError if it cannot scan the road ahead."""
        ahead, _, up = frame.rotation[:, 2].tolist()
        look_ahead_m = frame.z_m * up / ahead if ahead else math.inf
        if not 0 < frame.z_m < look_ahead_m < FARTHEST_M:
            raise ValueError(
                f"its pose does not tilt its plane onto the road within {FARTHEST_M:.0f} m ahead"
            )
        return cls(frame.x_m, frame.z_m, look_ahead_m, frame)

    @classmethod
    def fitted_to(cls, model: TruckModel, look_ahead_m: float = LOOK_AHEAD_M) -> "Mount":
        """Return the mount in the truck's own layout, or else the usual one."""
        layout, scanner = model.sensors, model.sensors.road_scanner
        frame = layout.pose(scanner.frame) if scanner and not layout.nominal else None
        try:
            return cls.at(frame) if frame else cls.on(model, look_ahead_m)
        except ValueError as error:
            raise InputError(f"{model.name}, sensors.road_scanner: {error}") from None

    @property
    def tilt_rad(self) -> float:
        return math.atan2(self.height_m, self.look_ahead_m)

    @property
    def pose(self) -> Transform:
        return self.frame or Transform(self.ahead_m, 0.0, self.height_m, pitch_rad=self.tilt_rad)

    def beams(self, angles_rad: Floats) -> Floats:
        """Return each beam's direction in `base_link`."""
        flat = np.column_stack([np.cos(angles_rad), np.sin(angles_rad)])
        directions: Floats = flat @ self.pose.rotation[:, :2].T
        return directions

    def footprint_m(self, angles_rad: Floats) -> Floats:
        """Return how far to the scanner's left each beam meets level ground, or NaN."""
        _, left, up = self.beams(angles_rad).T
        is_down = up < -0.1 * math.sin(self.tilt_rad)
        return np.asarray(np.where(is_down, -self.height_m * left, np.nan) / up)


def frame_of(model: TruckModel) -> str:
    """Return the name of the scanner's frame."""
    return model.sensors.road_scanner.frame if model.sensors.road_scanner else "road_scanner"
