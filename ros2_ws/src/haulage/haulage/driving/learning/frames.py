"""A training frame: one scan, with the network's other inputs and its labels."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from haulage.driving.fusion.architecture import LOOK_AHEAD_M
from haulage.driving.fusion.prediction import Situation
from haulage.messages import DriveCommand
from haulage.site.model import Floats, Singles
from haulage.site.truck import TruckModel

KEPT_SHARE = 0.99


class Frame(NamedTuple):
    """`told` has the inputs with a GNSS fix. `labels` is indexed by control, then by look-ahead."""

    scan: Singles
    told: Situation
    route_ahead_m: Floats
    """How far ahead of the truck the route's points are. `told` has how far to its left."""
    labels: Floats


def controls_of(command: DriveCommand, model: TruckModel) -> tuple[float, float, float, float]:
    steering = command.steering_rad / model.max_steering_rad
    return steering, command.throttle, command.retarder, command.brake


def look_ahead(odometer_m: Floats, controls: Floats, at: int) -> Floats | None:
    """Interpolate the commands that followed row `at`, or return None if they end too soon."""
    last = int(np.searchsorted(odometer_m, odometer_m[at] + LOOK_AHEAD_M[-1]))
    if last >= len(odometer_m):
        return None
    ahead_m, rows = odometer_m[at : last + 1] - odometer_m[at], controls[at : last + 1]
    labels = np.stack([np.interp(LOOK_AHEAD_M, ahead_m, column) for column in rows.T])
    labels[:, 0] = controls[at]  # A truck that stands has many commands at one place.
    return labels


def usual(labels: Floats) -> NDArray[np.bool_]:
    """Return for each frame whether its steering and throttle are within the middle 99%."""
    now = labels[:, :2, 0]
    tail = (1 - KEPT_SHARE) / 2
    low = np.quantile(now, tail, axis=0, method="lower")
    high = np.quantile(now, 1 - tail, axis=0, method="higher")
    return np.asarray(((low <= now) & (now <= high)).all(axis=1))
