"""The compiled CPU back end: sparse convolution and its two gradients, on NumPy arrays.

Weights are `[offsets, inputs, outputs]`, and `out[p]` is the sum of `in[p + offset] @ W[offset]`.
"""

import math

import numpy as np

from haulage.compiled import compiled
from haulage.driving.sparse.maps import TILE, KernelMap
from haulage.driving.sparse.registers import (
    CHANNELS,
    LANES,
    PAIRS,
    WIDE,
    narrow_gradient,
    narrow_product,
    wide_gradient,
    wide_product,
)
from haulage.driving.sparse.voxels import Keys, Rows
from haulage.site.model import Singles

_NO_BIAS, _NO_SKIP = np.empty(0, np.float32), np.empty((0, 0), np.float32)


class Scratch:
    """Memory for a layer's output that is used again. Fresh pages cost as much as a small layer."""

    def __init__(self) -> None:
        self._memory = np.empty(0, np.float32)

    def take(self, shape: tuple[int, ...]) -> Singles:
        """The array starts on a cache line, so that no vector lies across two."""
        size = math.prod(shape)
        if len(self._memory) < size + LANES:
            self._memory = np.empty(size + size // 8 + LANES, np.float32)
        first = -self._memory.ctypes.data // 4 % LANES
        return self._memory[first : first + size].reshape(shape)


def convolve(features: Singles, weights: Singles, pairs: KernelMap) -> Singles:
    return _convolved(features, weights, pairs, _NO_BIAS, _NO_SKIP, Scratch())


def layer(
    features: Singles,
    weights: Singles,
    pairs: KernelMap,
    bias: Singles,
    skip: Singles | None,
    into: Scratch,
) -> Singles:
    """Return `relu(convolve(...) + bias + skip)`, each tile finished while it is in the cache."""
    shape = (pairs.outputs, weights.shape[2])
    if bias.shape != shape[1:] or (skip is not None and skip.shape != shape):
        raise ValueError(f"the bias or the skip does not suit an output of {shape}")
    skip = _NO_SKIP if skip is None else _padded(skip, LANES)
    return _convolved(features, weights, pairs, _padded(bias, LANES), skip, into)


def feature_gradient(errors: Singles, weights: Singles, pairs: KernelMap) -> Singles:
    """`errors` is the gradient at the output. It flows back along the same pairs."""
    back = KernelMap(
        pairs.targets, pairs.sources, pairs.starts, pairs.offsets, pairs.outputs, pairs.inputs
    )
    return convolve(errors, weights.transpose(0, 2, 1), back)


def weight_gradient(features: Singles, errors: Singles, pairs: KernelMap) -> Singles:
    if (len(features), len(errors)) != (pairs.inputs, pairs.outputs):
        raise ValueError("the features or the errors are not those of this kernel map")
    inputs, outputs = _padded(features, CHANNELS), _padded(errors, LANES)
    out = np.zeros((pairs.offsets, inputs.shape[1], outputs.shape[1]), np.float32)
    _add_gradients(inputs, outputs, out, pairs.sources, pairs.targets, pairs.starts)
    return out[:, : features.shape[1], : errors.shape[1]]


def aligned(array: Singles) -> Singles:
    """Return a copy that starts on a cache line."""
    copy = Scratch().take(array.shape)
    copy[...] = array
    return copy


def _convolved(
    features: Singles,
    weights: Singles,
    pairs: KernelMap,
    bias: Singles,
    skip: Singles,
    into: Scratch,
) -> Singles:
    if features.shape != (pairs.inputs, weights.shape[1]) or len(weights) != pairs.offsets:
        raise ValueError(
            f"features {features.shape} and weights {weights.shape} do not suit the map"
        )
    stacked = _padded(weights, LANES)
    stacked = stacked.reshape(-1, stacked.shape[2])
    out = into.take((pairs.outputs, stacked.shape[1]))
    out.fill(0)
    _add_products(_padded(features, 1), stacked, out, *pairs[:3], bias, skip)
    return out[:, : weights.shape[2]]


def _padded(array: Singles, multiple: int) -> Singles:
    """Return contiguous singles whose last axis is a whole number of `multiple`s."""
    if missing := -array.shape[-1] % multiple:
        array = np.pad(array, [(0, 0)] * (array.ndim - 1) + [(0, missing)])
    return np.ascontiguousarray(array, np.float32)


@compiled
def _add_products(
    features: Singles,
    weights: Singles,
    out: Singles,
    sources: Rows,
    targets: Rows,
    starts: Keys,
    bias: Singles,
    skip: Singles,
) -> None:
    inputs, width = features.shape[1], out.shape[1]
    offsets, wide = len(weights) // inputs, width - width % (WIDE * LANES)
    for tile in range((len(starts) - 1) // offsets):
        for offset in range(offsets):
            stop, row = starts[tile * offsets + offset + 1], offset * inputs
            for first in range(starts[tile * offsets + offset], stop, PAIRS):
                for column in range(0, wide, WIDE * LANES):
                    wide_product(features, weights, out, sources, targets, first, stop, row, column)
                if wide < width:
                    narrow_product(features, weights, out, sources, targets, first, stop, row, wide)
        if len(bias):
            _finish(out, tile * TILE, min(tile * TILE + TILE, len(out)), bias, skip)


@compiled
def _finish(out: Singles, low: int, high: int, bias: Singles, skip: Singles) -> None:
    for row in range(low, high):
        for column in range(len(bias)):
            out[row, column] += bias[column]
    flat = out[low:high].reshape(-1)
    if len(skip):
        skipped = skip[low:high].reshape(-1)
        for at in range(len(flat)):
            flat[at] += skipped[at]
    for at in range(len(flat)):
        flat[at] = 0 if flat[at] < 0 else flat[at]


@compiled
def _add_gradients(
    features: Singles, errors: Singles, out: Singles, sources: Rows, targets: Rows, starts: Keys
) -> None:
    width = errors.shape[1]
    wide = width - width % (WIDE * LANES)
    for segment in range(len(starts) - 1):
        sums, first, stop = out[segment % len(out)], starts[segment], starts[segment + 1]
        for row in range(0, features.shape[1], CHANNELS):
            for column in range(0, wide, WIDE * LANES):
                wide_gradient(features, errors, sums, sources, targets, first, stop, row, column)
            if wide < width:
                narrow_gradient(features, errors, sums, sources, targets, first, stop, row, wide)
