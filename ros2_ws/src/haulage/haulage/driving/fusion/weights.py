"""The weights file: safetensors, with our format's version and the scan profile in its header."""

import json
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from safetensors import SafetensorError, safe_open
from safetensors.numpy import save

from haulage.driving.fusion.architecture import shapes
from haulage.driving.sparse.voxels import ScanProfile
from haulage.errors import InputError, quoted
from haulage.files.durable import write_durably
from haulage.files.shipped import CONFIG
from haulage.site.model import Singles
from haulage.site.schema import validated
from haulage.site.truck import TruckModel

FORMAT = "haulage-fusion-1"
SHIPPED = CONFIG / "weights" / "fusion.safetensors"


@dataclass(frozen=True, eq=False)
class Weights:
    arrays: Mapping[str, Singles]
    profile: ScanProfile = field(default_factory=ScanProfile)
    truck: str = ""
    """The truck model that the weights were trained for, if it is known."""


def untrained(seed: int, profile: ScanProfile | None = None) -> Weights:
    """Return random weights, by He initialisation."""
    rng, arrays = np.random.default_rng(seed), {}
    for name, shape in shapes().items():
        if len(shape) == 1:
            is_scale = name.endswith(("weight", "running_var"))
            arrays[name] = np.full(shape, float(is_scale), np.float32)
        else:
            fan_in = shape[1] * (shape[0] if len(shape) == 3 else 1)
            arrays[name] = rng.standard_normal(shape, np.float32) * math.sqrt(2 / fan_in)
    return Weights(arrays, profile or ScanProfile())


def mismatch(weights: Weights, model: TruckModel) -> str:
    """Return a warning if the weights were trained for another truck model."""
    if weights.truck in ("", model.name):
        return ""
    return f"the weights were trained to drive the {weights.truck}, and not the {model.name}"


def write_weights(path: Path, weights: Weights) -> None:
    """Write the file atomically."""
    header = {"format": FORMAT, "profile": weights.profile.model_dump_json()}
    header |= {"truck": weights.truck} if weights.truck else {}
    arrays = {name: np.ascontiguousarray(weights.arrays[name], np.float32) for name in shapes()}
    write_durably(path, save(arrays, header))


def read_weights(path: Path) -> Weights:
    if not path.is_file():
        raise InputError(f"{path}: no such file")
    try:
        with safe_open(path, "numpy") as file:
            header = file.metadata() or {}
            if header.get("format") != FORMAT:
                found = quoted(header.get("format", "not stated"))
                raise InputError(f"{path}: its format is {found}, and this release reads {FORMAT}")
            arrays = {name: file.get_tensor(name) for name in shapes()}
        profile = json.loads(header.get("profile", "{}"))
    except (SafetensorError, OSError, TypeError, json.JSONDecodeError) as error:
        raise InputError(f"{path}: not a whole weights file: {error}") from None
    for name, shape in shapes().items():
        if arrays[name].shape != shape:
            raise InputError(f"{path}: {name} has the shape {arrays[name].shape}, not {shape}")
        arrays[name] = arrays[name].astype(np.float32)
        if not np.isfinite(arrays[name]).all() or (
            name.endswith("_var") and arrays[name].min() < 0
        ):
            raise InputError(f"{path}: {name} holds a value that cannot be a weight")
    profile = validated(ScanProfile, profile, f"{path}, profile")
    return Weights(arrays, profile, header.get("truck", ""))
