"""The network in torch: for batches, gradients and any device."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from haulage.driving.fusion import architecture
from haulage.driving.fusion.architecture import BRANCHES, CONVOLUTIONS, SECTORS
from haulage.driving.fusion.prediction import SPEED_SCALE_MPS, Prediction, Situation
from haulage.driving.fusion.weights import Weights
from haulage.driving.sparse.backends import Backend, backend
from haulage.driving.sparse.maps import Level
from haulage.driving.sparse.voxels import Voxels
from haulage.errors import InputError, quoted


class Network(nn.Module):
    def __init__(self, weights: Weights, convolve: Backend) -> None:
        super().__init__()
        self.profile, self.truck, self.convolve = weights.profile, weights.truck, convolve
        self.kernels = nn.ParameterList(
            torch.empty(each.offsets, each.inputs, each.outputs) for each in CONVOLUTIONS
        )
        self.norms = nn.ModuleList(
            nn.BatchNorm1d(each.outputs, architecture.NORM_EPSILON) for each in CONVOLUTIONS
        )
        self.dense = nn.ModuleDict(
            {stack: _Stack(widths) for stack, widths in architecture.DENSE.items()}
        )
        self.load_state_dict({name: torch.tensor(a) for name, a in weights.arrays.items()})
        self.eval()

    @property
    def weights(self) -> Weights:
        state = self.state_dict()
        arrays = {name: state[name].cpu().numpy().copy() for name in architecture.shapes()}
        return Weights(arrays, self.profile, self.truck)

    def forward(self, voxels: Voxels, situations: Sequence[Situation]) -> tuple[Tensor, Tensor]:
        """Return each scan's evidence, laid out as in a `Prediction`, and its speed in m/s."""
        like = self.kernels[0]
        measurements = like.new_tensor(np.stack([each.measurements for each in situations]))
        seen = self.dense["lidar"](self.sector_means(voxels))
        return self.answer(self.fuse(seen, measurements), situations)

    def fuse(self, seen: Tensor, measurements: Tensor) -> Tensor:
        """Fuse `seen`, the LiDAR encoder's output, with the encoded measurements."""
        both = torch.cat([seen, self.dense["gnss"](measurements)], dim=1)
        fused: Tensor = self.dense["fusion"](both.relu()).relu()
        return fused

    def answer(self, fused: Tensor, situations: Sequence[Situation]) -> tuple[Tensor, Tensor]:
        raw = torch.cat(
            [
                self._branch("lateral", [each.lateral for each in situations], fused),
                self._branch("longitudinal", [each.longitudinal for each in situations], fused),
            ],
            dim=1,
        ).reshape(len(situations), len(architecture.CONTROLS), -1, len(architecture.EVIDENCE))
        least = architecture.LEAST_EVIDENCE + fused.new_tensor([0, 1, 0])
        evidence = torch.cat([raw[..., :1], functional.softplus(raw[..., 1:]) + least], dim=-1)
        return evidence, self.dense["speed"](fused)[:, 0] * SPEED_SCALE_MPS

    def predict(self, voxels: Voxels, situation: Situation) -> Prediction:
        with torch.no_grad():
            evidence, speed_mps = self(voxels, [situation])
        return Prediction(evidence[0].double().cpu().numpy(), float(speed_mps[0]))

    def sector_means(self, voxels: Voxels) -> Tensor:
        level = Level(voxels.keys)
        features = before = torch.from_numpy(voxels.inputs).to(self.kernels[0])
        for convolution, weights, norm in zip(CONVOLUTIONS, self.kernels, self.norms, strict=True):
            out = norm(self.convolve(features, weights, level))
            before, features = features, (out + before if convolution.closes else out).relu()
            level = level.halved[1] if convolution.halves else level
        sectors = architecture.sectors(level.keys, self.profile.voxel_m)
        counts = np.bincount(sectors, minlength=voxels.scans * SECTORS).clip(1)
        sums = features.new_zeros(len(counts), features.shape[1])
        sums = sums.index_add(0, torch.from_numpy(sectors).to(features.device), features)
        return (sums / features.new_tensor(counts)[:, None]).reshape(voxels.scans, -1)

    def _branch(self, kind: str, commands: Sequence[int], fused: Tensor) -> Tensor:
        """Run every branch, so that each has a gradient in every process, even if it is zero."""
        answers = torch.stack([self.dense[f"{kind}{branch}"](fused) for branch in range(BRANCHES)])
        return answers[[int(command) for command in commands], list(range(len(commands)))]


def on_device(weights: Weights, backend_name: str, device: str) -> Network:
    network = Network(weights, backend(backend_name))
    try:
        return network.to(torch.device(device))
    except (RuntimeError, AssertionError, ImportError) as error:
        raise InputError(
            f"torch cannot use the device {quoted(device)}: {str(error)[:100]}"
        ) from None


class _Stack(nn.ModuleList):
    def __init__(self, widths: Sequence[int]) -> None:
        super().__init__(nn.Linear(inputs, outputs) for inputs, outputs in pairwise(widths))

    def forward(self, values: Tensor) -> Tensor:
        for number, layer in enumerate(self):
            values = layer(values.relu() if number else values)
        return values
