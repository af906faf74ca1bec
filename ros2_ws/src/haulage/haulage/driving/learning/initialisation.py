"""Weight initialisation. Plain random weights take several times as long to train."""

import numpy as np

from haulage.driving.fusion.architecture import CONVOLUTIONS, DENSE, EVIDENCE
from haulage.driving.fusion.behaviour import HAS_FIX, WANTED_SPEED
from haulage.driving.fusion.weights import Weights, untrained
from haulage.driving.sparse.voxels import ScanProfile
from haulage.site.model import Singles

HEADS = [stack for stack in DENSE if stack.startswith(("lateral", "longitudinal"))]
FEATURE_GAINS = np.array([1.0, 1.5, 2.0, 2.0], np.float32)
SPEED_UNITS, SPEED_GAIN = 128, 14.0


def fresh_weights(seed: int, profile: ScanProfile) -> Weights:
    """Return initial weights, whose outputs are near zero with a realistic variance."""
    weights = untrained(seed, profile)
    arrays = weights.arrays
    for number, convolution in enumerate(CONVOLUTIONS):
        _emphasise_centre(arrays[f"kernels.{number}"], convolution.halves)
        if convolution.closes:
            arrays[f"norms.{number}.weight"][:] = 0.3
    arrays["kernels.0"][:] *= FEATURE_GAINS[:, None]
    _add_speed_error_units(arrays["dense.gnss.0.weight"], arrays["dense.gnss.0.bias"], seed)
    for head in HEADS:
        arrays[f"dense.{head}.1.weight"][:] *= 0.02
        arrays[f"dense.{head}.1.bias"].reshape(-1, len(EVIDENCE))[:] = 0.02, 1, 1, -4
    return weights


def _emphasise_centre(kernel: Singles, halves: bool) -> None:
    """Emphasise the kernel's centre tap, since which neighbours a voxel has is mostly chance."""
    if halves:
        kernel[:] = 0.3 * kernel + kernel[0]
    else:
        kernel *= 0.3
        kernel[len(kernel) // 2] *= 12


def _add_speed_error_units(layer: Singles, bias: Singles, seed: int) -> None:
    """Make some units respond to the speed error when there is a fix. The pedals depend on it."""
    rng, units = np.random.default_rng([seed, 1]), slice(SPEED_UNITS)
    gains = rng.uniform(-SPEED_GAIN, SPEED_GAIN, SPEED_UNITS)
    layer[units, HAS_FIX:] *= 0.1
    layer[units, WANTED_SPEED] += gains
    layer[units, 0] -= gains
    layer[units, HAS_FIX] += np.abs(gains).max()
    bias[units] -= np.abs(gains).max()
