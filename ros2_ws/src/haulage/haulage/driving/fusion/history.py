"""Temporal fusion of the last few scans' predictions for the truck's present position."""

from collections import deque
from enum import StrEnum
from typing import NamedTuple

import numpy as np

from haulage.driving.fusion.architecture import LOOK_AHEAD_M
from haulage.driving.fusion.prediction import LOWEST, Longitudinal, Prediction, Situation
from haulage.site.model import Floats

MEMORY_S = 1.0
SAME_PLACE_M = 0.5
MOST_FRAMES = 50


class Mode(StrEnum):
    INSTANTANEOUS = "instantaneous"
    UNIFORM = "uniform"
    EVIDENTIAL = "evidential"


class Fused(NamedTuple):
    """A value per control. Frames have correlated errors, so fusing does not shrink variance."""

    controls: Floats
    variances: Floats

    @property
    def uncertainty(self) -> float:
        """The standard deviation of the steering, as a share of full lock."""
        return float(np.sqrt(self.variances[0]))


class _Frame(NamedTuple):
    at_s: float
    odometer_m: float
    table: Floats
    """The controls and their variances, by look-ahead distance."""
    commands: tuple[int, int]


class History:
    def __init__(self, mode: Mode = Mode.EVIDENTIAL) -> None:
        self._mode = mode
        self._frames: deque[_Frame] = deque(maxlen=1 if mode is Mode.INSTANTANEOUS else MOST_FRAMES)

    def add(self, at_s: float, odometer_m: float, prediction: Prediction, told: Situation) -> None:
        """Add a prediction, unless it is not finite.

        When the high-level commands change, frames made at this same position are dropped. A
        standing truck would otherwise keep using them, and they would hold the brake on.
        """
        table = np.stack([prediction.controls, prediction.variances])
        if not np.isfinite(table).all():
            return
        table[0] = table[0].clip(LOWEST[:, None], 1)
        frames, commands = self._frames, (told.lateral, told.longitudinal)
        while frames and frames[-1].commands != commands:
            if odometer_m - frames[-1].odometer_m > SAME_PLACE_M:
                break
            frames.pop()
        frames.append(_Frame(at_s, odometer_m, table, commands))

    def fused(self, now_s: float, odometer_m: float) -> Fused | None:
        """Return the fused controls, or None if no recent prediction covers this position.

        The pedals use only frames with the newest longitudinal command. While that is to
        decelerate they use only the newest frame, since older ones expect the slowing to be over.
        """
        rows, paces = [], []
        for frame in self._frames:
            ahead_m = max(odometer_m - frame.odometer_m, 0.0)
            if abs(now_s - frame.at_s) <= MEMORY_S and ahead_m <= LOOK_AHEAD_M[-1]:
                before, share = divmod(ahead_m / LOOK_AHEAD_M[1], 1)
                near = frame.table[..., int(before) : int(before) + 2]
                rows.append(near[..., 0] + share * (near[..., -1] - near[..., 0]))
                paces.append(frame.commands[1])
        if not rows:
            return None
        controls, variances = np.stack(rows, axis=1)
        weights = 1 / variances if self._mode is Mode.EVIDENTIAL else np.ones_like(variances)
        weights[np.array(paces) != paces[-1], 1:] = 0
        if paces[-1] == Longitudinal.DECELERATE:
            weights[:-1, 1:] = 0
        weights /= weights.sum(axis=0)
        return Fused((weights * controls).sum(axis=0), (weights * variances).sum(axis=0))
