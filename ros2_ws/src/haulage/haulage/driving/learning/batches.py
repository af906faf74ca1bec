"""Sampling and augmentation of training batches."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from haulage.driving.fusion.behaviour import without_gnss
from haulage.driving.fusion.prediction import Situation
from haulage.driving.learning.augment import augmented, detoured, mirrored, spoiled
from haulage.driving.learning.data_set import DataSet
from haulage.driving.learning.frames import usual
from haulage.driving.sparse.voxels import ScanProfile, Voxels, batched, voxelise
from haulage.errors import InputError
from haulage.site.model import Singles

SPOILED_SHARE = 0.05
MIRRORED_SHARE = 0.06
"""Mirrored frames are in the oncoming lane, which only a route explains, so they keep their fix."""
HELD_OUT_SHARE = 0.03
MOST_HELD_OUT = 384
FEWEST_FRAMES = 20


class Batch(NamedTuple):
    """GNSS dropout is 50%: `told` has each scan's inputs without its fix, and then with it.

    Both halves share the convolutions, which are most of the work.
    """

    voxels: Voxels
    told: list[Situation]
    labels: Singles
    is_spoiled: NDArray[np.bool_]
    unseen: Singles
    """For each scan, the measurements that are withheld in the first half."""


class Batches:
    """The last frames are held out, so they come from other mines if there are many."""

    def __init__(self, data: DataSet, profile: ScanProfile) -> None:
        if len(data) < FEWEST_FRAMES:
            raise InputError(f"the data set has {len(data)} frames, and needs {FEWEST_FRAMES}")
        self._data, self._profile = data, profile
        kept = np.flatnonzero(usual(data.labels))
        self.filtered = len(data) - len(kept)
        held = max(round(HELD_OUT_SHARE * len(kept)), 2)
        self.taught, self._held_out = kept[:-held], kept[-held:]

    def drawn(self, size: int, seed: Sequence[int]) -> Batch:
        rng = np.random.default_rng(seed)
        return self._batch(rng.choice(self.taught, size), rng)

    def held_out(self, size: int) -> list[Batch]:
        """Return the held-out frames, without augmentation."""
        numbers = self._held_out[:: -(-len(self._held_out) // MOST_HELD_OUT)]
        return [self._batch(numbers[at : at + size], None) for at in range(0, len(numbers), size)]

    def _batch(self, numbers: NDArray[np.int64], rng: np.random.Generator | None) -> Batch:
        model, is_spoiled = self._data.model, np.zeros(len(numbers), bool)
        frames = fixed = [self._data[number] for number in numbers.tolist()]
        scans, firsts = [frame.scan for frame in frames], [without_gnss(f.told) for f in frames]
        if rng:
            frames = [augmented(frame, model, rng) for frame in frames]
            for row in np.flatnonzero(rng.random(len(frames)) < MIRRORED_SHARE):
                frames[row] = mirrored(frames[row])
                firsts[row] = frames[row].told
            fixed = [detoured(frame, model, rng) for frame in frames]
            is_spoiled = rng.random(len(frames)) < SPOILED_SHARE
            scans = [
                spoiled(frame.scan, rng) if spoil else frame.scan
                for frame, spoil in zip(frames, is_spoiled, strict=True)
            ]
        return Batch(
            batched([voxelise(scan, self._profile) for scan in scans]),
            firsts + [frame.told for frame in fixed],
            np.array([frame.labels for frame in frames + fixed], np.float32),
            np.tile(is_spoiled, 2),
            np.array([frame.told.measurements for frame in frames], np.float32),
        )
