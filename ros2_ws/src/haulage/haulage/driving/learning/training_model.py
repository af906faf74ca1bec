"""The network with its training-only parts: conditioning, task weights and an auxiliary head."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from haulage.driving.fusion.architecture import BRANCHES, DENSE
from haulage.driving.fusion.behaviour import HAS_FIX
from haulage.driving.fusion.network import Network
from haulage.driving.fusion.prediction import LOWEST, SPEED_SCALE_MPS
from haulage.driving.fusion.weights import Weights
from haulage.driving.learning.batches import Batch
from haulage.driving.learning.conditioning import WHERE, Conditioning
from haulage.driving.learning.initialisation import HEADS
from haulage.driving.learning.loss import TaskWeights, control_losses

GUESS_WEIGHT = 10.0
"""The weight of an auxiliary loss that predicts the route from the scan, to speed up training."""
RATES = {"kernels": 1.0, "norms": 1.0, "dense.gnss.0": 0.6, "dense.lidar": 0.04, "tasks": 1.0}
"""Shares of the learning rate. A layer with more inputs moves its outputs further in one step."""
RATE, HEAD_RATE = 0.15, 0.08


class TrainingModel(nn.Module):
    def __init__(self, network: Network) -> None:
        super().__init__()
        self.network, self.tasks, self.conditioning = network, TaskWeights(), Conditioning()
        self.guess = nn.Linear(DENSE["fusion"][-1], BRANCHES * len(WHERE))
        for parameter in self.guess.parameters():
            nn.init.zeros_(parameter)

    @property
    def weights(self) -> Weights:
        weights, state = self.network.weights, self.conditioning.folded(self.network.state_dict())
        arrays = {name: state[name].cpu().numpy().copy() for name in weights.arrays}
        return replace(weights, arrays=arrays)

    @torch.no_grad()
    def condition_on(self, batches: Sequence[Batch], keep_answers: bool) -> None:
        means = torch.cat([self.network.sector_means(batch.voxels) for batch in batches])
        self.conditioning.fit(means, means.new_tensor(np.vstack([each.unseen for each in batches])))
        if keep_answers:
            self.network.load_state_dict(self.conditioning.unfolded(self.network.state_dict()))

    def settle(self, is_settled: bool) -> None:
        """Freeze or unfreeze the normalisations' running means. On the truck they are frozen."""
        self.network.norms.train(not is_settled)
        self.conditioning.train(not is_settled)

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
        network, scans = self.network, batch.voxels.scans
        means = network.sector_means(batch.voxels)
        seen = network.dense["lidar"](self.conditioning.means(means))
        measurements = seen.new_tensor(np.stack([told.measurements for told in batch.told]))
        fused = network.fuse(seen.repeat(2, 1), self.conditioning.measurements(measurements))
        evidence, speed_mps = network.answer(fused, batch.told)
        labels, is_spoiled = seen.new_tensor(batch.labels), seen.new_tensor(batch.is_spoiled) > 0
        loss = self.tasks(control_losses(evidence, labels, is_spoiled))
        loss += (speed_mps / SPEED_SCALE_MPS - measurements[:, 0]).abs().mean()
        guesses = self.guess(fused[:scans]).reshape(scans, BRANCHES, -1)
        guesses = guesses[list(range(scans)), [int(told.lateral) for told in batch.told[:scans]]]
        missed = (guesses - seen.new_tensor(batch.unseen[:, WHERE])).abs()
        is_fair = ~is_spoiled[:scans] & (measurements[:scans, HAS_FIX] == 0)
        loss += GUESS_WEIGHT * (missed * is_fair[:, None]).mean()
        asked = evidence[..., 0].detach().clamp(max=1).maximum(seen.new_tensor(LOWEST)[:, None])
        return loss, (asked - labels).abs().mean(dim=2).reshape(2, scans, -1).mean(dim=1)
