"""The network's inputs other than the scan, and its outputs."""

from enum import IntEnum
from typing import NamedTuple, Protocol

import numpy as np

from haulage.driving.sparse.voxels import ScanProfile, Voxels
from haulage.site.model import Floats, Singles

SPEED_SCALE_MPS = 10.0
LOWEST = np.array([-1.0, 0.0, 0.0, 0.0])
"""Each control's lower bound. The upper bound is 1, and steering is a share of full lock."""


class Lateral(IntEnum):
    STRAIGHT = 0
    LEFT = 1
    RIGHT = 2


class Longitudinal(IntEnum):
    MAINTAIN = 0
    ACCELERATE = 1
    DECELERATE = 2


class Situation(NamedTuple):
    """The GNSS encoder's input, and the high-level commands that choose the branches."""

    measurements: Singles
    lateral: Lateral = Lateral.STRAIGHT
    longitudinal: Longitudinal = Longitudinal.MAINTAIN


class Prediction(NamedTuple):
    """`evidence` is by control, by look-ahead distance, and then gamma, nu, alpha and beta."""

    evidence: Floats
    speed_mps: float

    @property
    def controls(self) -> Floats:
        return self.evidence[..., 0]

    @property
    def variances(self) -> Floats:
        """The epistemic variance of each control, which is high for unfamiliar inputs."""
        _, nu, alpha, beta = np.moveaxis(self.evidence, -1, 0)
        return np.asarray(beta / (nu * (alpha - 1)))


class Predictor(Protocol):
    profile: ScanProfile

    def predict(self, voxels: Voxels, situation: Situation) -> Prediction: ...
