"""The shape of the network, which every back end and every weights file shares."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from haulage.driving.sparse.voxels import FEATURES, MIDDLE, Keys, coordinates


class Convolution(NamedTuple):
    """One layer. With `halves` it is 2x2x2 with stride 2. With `closes` it ends a residual block,
    and adds the previous layer's input. Batch normalisation and a ReLU follow each."""

    inputs: int
    outputs: int
    halves: bool = False
    closes: bool = False

    @property
    def offsets(self) -> int:
        return 8 if self.halves else 27


def _block(channels: int, then: int) -> tuple[Convolution, ...]:
    return (
        Convolution(channels, channels),
        Convolution(channels, channels, closes=True),
        Convolution(channels, then, halves=True),
    )


CONVOLUTIONS = (
    Convolution(FEATURES, 16),
    Convolution(16, 16),
    *_block(16, 32),
    *_block(32, 64),
    *_block(64, 64),
)
HALVINGS = sum(convolution.halves for convolution in CONVOLUTIONS)
NORM_EPSILON = 1e-5

# Global average pooling would lose the berms' positions, so each sector is pooled separately.
SECTOR_EDGES_X_M = np.array([-8.0, 0.0, 8.0, 16.0, 32.0])
SECTOR_EDGES_Y_M = np.array([-16.0, -9.6, -4.8, 0.0, 4.8, 9.6, 16.0])
SECTORS = (len(SECTOR_EDGES_X_M) + 1) * (len(SECTOR_EDGES_Y_M) + 1)

CONTROLS = ("steering", "throttle", "retarder", "brake")
LOOK_AHEAD_M = np.arange(10.0)
EVIDENCE = ("gamma", "nu", "alpha", "beta")
LEAST_EVIDENCE = 1e-4
"""Keeps nu and beta above zero, and alpha above one, in single precision."""
BRANCHES = 3
MEASUREMENTS = 16

_PER_CONTROL = len(LOOK_AHEAD_M) * len(EVIDENCE)
DENSE = {
    "lidar": (SECTORS * CONVOLUTIONS[-1].outputs, 256),
    "gnss": (MEASUREMENTS, 512, 512, 256),
    "fusion": (512, 256, 256),
    "speed": (256, 128, 1),
    **{f"lateral{branch}": (256, 128, _PER_CONTROL) for branch in range(BRANCHES)},
    **{f"longitudinal{branch}": (256, 128, 3 * _PER_CONTROL) for branch in range(BRANCHES)},
}
"""The widths of each stack of fully connected layers. A ReLU stands between two layers."""


def sectors(keys: Keys, voxel_m: float) -> Keys:
    """Number each voxel of the last level by its scan and its sector."""
    scan, x, y, _ = coordinates(keys).T
    cell_m, middle = voxel_m * 2**HALVINGS, (MIDDLE >> HALVINGS) - 0.5
    ahead = np.searchsorted(SECTOR_EDGES_X_M, (x - middle) * cell_m)
    aside = np.searchsorted(SECTOR_EDGES_Y_M, (y - middle) * cell_m)
    return np.asarray(scan * SECTORS + ahead * (len(SECTOR_EDGES_Y_M) + 1) + aside)


def shapes() -> dict[str, tuple[int, ...]]:
    """Return the name and the shape of every array of weights."""
    found: dict[str, tuple[int, ...]] = {}
    for number, each in enumerate(CONVOLUTIONS):
        found[f"kernels.{number}"] = (each.offsets, each.inputs, each.outputs)
        for name in ("weight", "bias", "running_mean", "running_var"):
            found[f"norms.{number}.{name}"] = (each.outputs,)
    for stack, widths in DENSE.items():
        for number, (inputs, outputs) in enumerate(pairwise(widths)):
            found[f"dense.{stack}.{number}.weight"] = (outputs, inputs)
            found[f"dense.{stack}.{number}.bias"] = (outputs,)
    return found
