"""The network for inference, on the compiled kernel and NumPy, without torch."""

import numpy as np

from haulage.driving.fusion.architecture import (
    CONTROLS,
    CONVOLUTIONS,
    DENSE,
    EVIDENCE,
    LEAST_EVIDENCE,
    NORM_EPSILON,
    SECTORS,
    sectors,
)
from haulage.driving.fusion.prediction import SPEED_SCALE_MPS, Prediction, Situation
from haulage.driving.fusion.weights import Weights
from haulage.driving.sparse import kernel
from haulage.driving.sparse.maps import Level
from haulage.driving.sparse.voxels import Keys, Voxels, voxelise
from haulage.site.model import Singles


class FastNetwork:
    """Each normalisation is folded into the convolution before it."""

    def __init__(self, weights: Weights) -> None:
        self.profile, self._arrays = weights.profile, weights.arrays
        self._scratch = [kernel.Scratch() for _ in range(3)]
        self.folded: list[tuple[Singles, Singles]] = []
        """Each convolution's weights and bias."""
        for number in range(len(CONVOLUTIONS)):
            scale, shift, mean, variance = (
                self._arrays[f"norms.{number}.{name}"]
                for name in ("weight", "bias", "running_mean", "running_var")
            )
            scale = scale / np.sqrt(variance + NORM_EPSILON)
            scaled = kernel.aligned(self._arrays[f"kernels.{number}"] * scale)
            self.folded.append((scaled, shift - mean * scale))

    def warm_up(self) -> None:
        """Compile the kernels now, and not while the truck moves."""
        point = np.array([[self.profile.near_m, self.profile.voxel_m, 0, 0]], np.float32)
        self.encode(voxelise(point, self.profile))

    def predict(self, voxels: Voxels, situation: Situation) -> Prediction:
        return self.decide(*self.encode(voxels), situation)

    def encode(self, voxels: Voxels) -> tuple[Keys, Singles]:
        """Return the voxels of the last level, and features that last until the next call."""
        level = Level(voxels.keys)
        features = before = voxels.inputs
        for number, convolution in enumerate(CONVOLUTIONS):
            (weights, bias), into = self.folded[number], self._scratch[number % 3]
            pairs, level = level.halved if convolution.halves else (level.neighbours, level)
            skip = before if convolution.closes else None
            before, features = features, kernel.layer(features, weights, pairs, bias, skip, into)
        return level.keys, features

    def decide(self, keys: Keys, features: Singles, situation: Situation) -> Prediction:
        members = np.zeros((SECTORS, len(keys)), np.float32)
        members[sectors(keys, self.profile.voxel_m), np.arange(len(keys))] = 1
        means = members @ features / members.sum(axis=1, keepdims=True).clip(1)
        seen = self._dense("lidar", means.ravel()), self._dense("gnss", situation.measurements)
        fused = self._dense("fusion", np.concatenate(seen).clip(0)).clip(0)
        branches = f"lateral{situation.lateral:d}", f"longitudinal{situation.longitudinal:d}"
        raw = np.concatenate([self._dense(branch, fused) for branch in branches])
        evidence = raw.astype(np.float64).reshape(len(CONTROLS), -1, len(EVIDENCE))
        evidence[..., 1:] = (
            np.logaddexp(0, evidence[..., 1:]) + LEAST_EVIDENCE + np.array([0, 1, 0])
        )
        return Prediction(evidence, float(self._dense("speed", fused)[0]) * SPEED_SCALE_MPS)

    def _dense(self, stack: str, values: Singles) -> Singles:
        for number in range(len(DENSE[stack]) - 1):
            values = values.clip(0) if number else values
            name = f"dense.{stack}.{number}"
            values = self._arrays[f"{name}.weight"] @ values + self._arrays[f"{name}.bias"]
        return values
