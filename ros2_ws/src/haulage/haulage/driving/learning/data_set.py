"""A data set: a folder of self-contained shards, so folders can be merged by copying."""

import json
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, cast

import numpy as np
from safetensors import SafetensorError, safe_open
from safetensors.numpy import save

from haulage.driving.fusion.architecture import BRANCHES, CONTROLS, LOOK_AHEAD_M, MEASUREMENTS
from haulage.driving.fusion.behaviour import PREVIEW_M
from haulage.driving.fusion.prediction import Lateral, Longitudinal, Situation
from haulage.driving.learning.frames import Frame
from haulage.driving.sparse.voxels import FEATURES
from haulage.errors import InputError, quoted
from haulage.files.durable import write_durably
from haulage.site.model import Singles
from haulage.site.schema import validated
from haulage.site.truck import TruckModel

FORMAT = "haulage-frames-1"
SUFFIX = ".frames"
UNITS = np.array([0.004, 0.004, 0.004, 1e-4], np.float32)
"""The units of a point's x, y, z and intensity, stored in 16 bits. The range is 131 m."""
MOST_POINTS = 20_000_000
"""The limit for a shard from a bag, which is held in memory until it is written."""
COLUMNS = {
    "ends": (),
    "measurements": (MEASUREMENTS,),
    "commands": (2,),
    "route_ahead_m": (len(PREVIEW_M),),
    "labels": (len(CONTROLS), len(LOOK_AHEAD_M)),
}
"""The shape of each frame's row. A frame's points end at its row of `ends`."""


def write_shard(path: Path, frames: Sequence[Frame], model: TruckModel, source: str) -> None:
    """`source` says where the scans and the labels came from."""
    scans = [_packed(frame.scan) for frame in frames]
    arrays = {
        "points": np.vstack(scans),
        "ends": np.cumsum([len(scan) for scan in scans]),
        "measurements": np.array([frame.told.measurements for frame in frames], np.float32),
        "commands": np.array([frame.told[1:] for frame in frames], np.uint8),
        "route_ahead_m": np.array([frame.route_ahead_m for frame in frames], np.float32),
        "labels": np.array([frame.labels for frame in frames], np.float32),
    }
    header = {"format": FORMAT, "truck": model.model_dump_json(), "source": source}
    write_durably(path, save(arrays, header))


def in_shards(frames: Iterable[Frame]) -> Iterator[list[Frame]]:
    shard: list[Frame] = []
    points = 0
    for frame in frames:
        shard.append(frame)
        if (points := points + len(frame.scan)) > MOST_POINTS:
            yield shard
            shard, points = [], 0
    if shard:
        yield shard


def _packed(scan: Singles) -> np.ndarray:
    counts = np.rint(scan / UNITS)
    if not np.abs(counts).max(initial=0) < 2**15:
        counts = counts[(np.abs(counts) < 2**15).all(axis=1)]
    return np.asarray(counts, np.int16)


class Shard:
    """One file of frames. Points are read from disk only when a frame is requested."""

    def __init__(self, path: Path) -> None:
        try:
            self._file = cast(Any, safe_open(path, "numpy"))
            header = self._file.metadata() or {}
            if header.get("format") != FORMAT:
                found = quoted(header.get("format", "not stated"))
                raise InputError(f"{path}: its format is {found}, and this release reads {FORMAT}")
            self.columns = {name: self._file.get_tensor(name) for name in COLUMNS}
            self._points, truck = self._file.get_slice("points"), json.loads(header["truck"])
        except (SafetensorError, OSError, TypeError, KeyError, json.JSONDecodeError) as error:
            raise InputError(f"{path}: not a whole shard of a data set: {error}") from None
        self.path, self.model = path, validated(TruckModel, truck, f"{path}, truck")
        self._check()

    def __len__(self) -> int:
        return len(self.columns["ends"])

    def __getitem__(self, row: int) -> Frame:
        ends, measurements, commands, ahead_m, labels = self.columns.values()
        first, last = int(ends[row - 1]) if row else 0, int(ends[row])
        counts = self._points[first:last] if last > first else np.empty((0, FEATURES), np.int16)
        told = Situation(
            measurements[row], Lateral(commands[row, 0]), Longitudinal(commands[row, 1])
        )
        return Frame(counts * UNITS, told, ahead_m[row], labels[row])

    def _check(self) -> None:
        ends = self.columns["ends"]
        for name, shape in COLUMNS.items():
            column = self.columns[name]
            if column.shape != (ends.size, *shape) or not np.isfinite(column).all():
                raise InputError(f"{self.path}: {name} is not {ends.size} finite rows of {shape}")
        if not ends.size or self._points.get_shape() != [ends[-1], FEATURES]:
            raise InputError(f"{self.path}: its points are not those of its frames")
        if np.diff(ends, prepend=0).min() < 0 or self.columns["commands"].max() >= BRANCHES:
            raise InputError(f"{self.path}: a frame's end or its command is out of range")


class DataSet:
    """The frames of some folders, which must all be of one truck model."""

    def __init__(self, folders: Sequence[Path]) -> None:
        self.shards = [Shard(file) for folder in folders for file in _shards(folder)]
        self.model = self.shards[0].model
        if other := next((shard for shard in self.shards if shard.model != self.model), None):
            raise InputError(
                f"{other.path} is of another truck than {self.shards[0].path}, "
                "and weights are trained for one truck model"
            )
        self.labels = np.concatenate([shard.columns["labels"] for shard in self.shards])
        self.firsts = np.cumsum([0, *map(len, self.shards)])

    def __len__(self) -> int:
        return len(self.labels)

    def __getitem__(self, number: int) -> Frame:
        shard = int(np.searchsorted(self.firsts, number, side="right")) - 1
        return self.shards[shard][number - int(self.firsts[shard])]


def _shards(folder: Path) -> list[Path]:
    if not (files := sorted(folder.glob(f"*{SUFFIX}"))):
        why = f"holds no {SUFFIX} file" if folder.is_dir() else "no such folder"
        raise InputError(f"{folder}: {why}; `haulage drive collect` makes a data set")
    return files
