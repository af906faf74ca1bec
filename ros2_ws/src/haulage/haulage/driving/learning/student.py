"""The network with all that only training needs."""

from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from haulage.driving.fusion.architecture import BRANCHES, DENSE, EVIDENCE, MEASUREMENTS
from haulage.driving.fusion.behaviour import OFFSET, WANTED_SPEED
from haulage.driving.fusion.network import Network
from haulage.driving.fusion.prediction import LOWEST, SPEED_SCALE_MPS
from haulage.driving.fusion.weights import Weights, untrained
from haulage.driving.learning.batches import Batch
from haulage.driving.learning.loss import TaskWeights, control_losses
from haulage.driving.sparse.voxels import ScanProfile

GUESSED = [at for at in range(OFFSET, MEASUREMENTS) if at != WANTED_SPEED]
GUESS_WEIGHT = 4.0
"""From the scan alone, a spare layer guesses where the route is. That teaches the encoder sooner."""
HEADS = [stack for stack in DENSE if stack.startswith(("lateral", "longitudinal"))]
RATES = {"kernels": 1.0, "norms": 1.0, "dense.gnss.0": 1.0, "dense.lidar": 0.06, "tasks": 1.0}
"""Shares of the learning rate. A layer with more inputs moves its outputs further in one step."""
RATE, HEAD_RATE = 0.2, 0.1


def fresh_weights(seed: int, profile: ScanProfile) -> Weights:
    """Random weights whose answers start near zero, and about as unsure as they should be."""
    weights = untrained(seed, profile)
    for head in HEADS:
        weights.arrays[f"dense.{head}.1.weight"][:] *= 0.02
        weights.arrays[f"dense.{head}.1.bias"].reshape(-1, len(EVIDENCE))[:] = 0.02, 1, 1, -4
    return weights


class Student(nn.Module):
    """The sectors' means are centred, since Adam learns slowly from inputs that are all positive."""

    centre: Tensor

    def __init__(self, network: Network) -> None:
        super().__init__()
        self.network, self.tasks = network, TaskWeights()
        self.guess = nn.Linear(DENSE["fusion"][-1], BRANCHES * len(GUESSED))
        for parameter in self.guess.parameters():
            nn.init.zeros_(parameter)
        self.register_buffer("centre", torch.zeros(DENSE["lidar"][0]))

    @property
    def weights(self) -> Weights:
        weights = self.network.weights
        layer = weights.arrays["dense.lidar.0.weight"]
        weights.arrays["dense.lidar.0.bias"][:] -= layer @ self.centre.cpu().numpy()
        return weights

    @torch.no_grad()
    def centre_on(self, batch: Batch, keep_answers: bool) -> None:
        self.centre.copy_(self.network.sector_means(batch.voxels).mean(dim=0))
        if keep_answers:
            layer: Any = self.network.dense.get_submodule("lidar.0")
            layer.bias += layer.weight @ self.centre

    def parameter_groups(self) -> list[dict[str, Any]]:
        """Return Adam's groups, each with its `share` of the learning rate."""
        rates = RATES | {f"dense.{head}.1": HEAD_RATE for head in HEADS}
        groups: dict[float, list[Tensor]] = {}
        for name, parameter in self.named_parameters():
            name = name.removeprefix("network.")
            share = next((rate for start, rate in rates.items() if name.startswith(start)), RATE)
            groups.setdefault(share, []).append(parameter)
        return [{"params": group, "share": share} for share, group in groups.items()]

    def forward(self, batch: Batch) -> tuple[Tensor, Tensor]:
        """Return the loss, and each control's mean error without a fix and then with one."""
        network, scans, like = self.network, batch.voxels.scans, self.centre
        seen = network.dense["lidar"](network.sector_means(batch.voxels) - self.centre)
        measurements = like.new_tensor(np.stack([told.measurements for told in batch.told]))
        fused = network.fuse(seen.repeat(2, 1), measurements)
        evidence, speed_mps = network.answer(fused, batch.told)
        labels, is_spoiled = like.new_tensor(batch.labels), like.new_tensor(batch.is_spoiled) > 0
        loss = self.tasks(control_losses(evidence, labels, is_spoiled))
        loss += (speed_mps / SPEED_SCALE_MPS - measurements[:, 0]).abs().mean()
        guesses = self.guess(fused[:scans]).reshape(scans, BRANCHES, -1)
        guesses = guesses[list(range(scans)), [int(told.lateral) for told in batch.told[:scans]]]
        missed = (guesses - like.new_tensor(batch.unseen[:, GUESSED])).abs()
        loss += GUESS_WEIGHT * (missed * ~is_spoiled[:scans, None]).mean()
        asked = evidence[..., 0].detach().clamp(max=1).maximum(like.new_tensor(LOWEST)[:, None])
        return loss, (asked - labels).abs().mean(dim=2).reshape(2, scans, -1).mean(dim=1)
