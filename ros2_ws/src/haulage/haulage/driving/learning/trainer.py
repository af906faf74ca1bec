"""The training loop: Adam with a cosine schedule, in one process or distributed.

A step's batch follows from the seed and the step's number. So a run that is stopped and resumed
ends with the same weights as one that is not.
"""

import io
import math
import pickle
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import torch
from torch import distributed, nn

from haulage.driving.fusion.architecture import CONTROLS
from haulage.driving.fusion.network import on_device
from haulage.driving.fusion.weights import Weights
from haulage.driving.learning.batches import Batches
from haulage.driving.learning.data_set import DataSet
from haulage.driving.learning.initialisation import fresh_weights
from haulage.driving.learning.training_model import TrainingModel
from haulage.driving.sparse.voxels import ScanProfile
from haulage.errors import InputError, JobError
from haulage.files.durable import write_durably

FORMAT = "haulage-checkpoint-1"
WARM_UP_SHARE = 0.03
SETTLED_SHARE = 0.85
"""After this share of the steps, normalisation uses its running means, as on the truck."""
LARGEST_GRADIENT = 30.0
SAMPLE = 64
"""The number of scans from which the conditioning is first estimated."""


@dataclass(frozen=True)
class Recipe:
    steps: int
    batch: int = 32
    rate: float = 4e-3
    seed: int = 0

    def rate_at(self, step: int) -> float:
        warm_up = min((step + 1) / math.ceil(WARM_UP_SHARE * self.steps), 1.0)
        return self.rate * warm_up * (1 + math.cos(math.pi * step / self.steps)) / 2


class Trainer:
    """`start` is the weights to continue from, or the scan profile for new ones.

    Where torch's process group is set up, each process takes its share of each batch.
    """

    def __init__(
        self, data: DataSet, start: Weights | ScanProfile, recipe: Recipe, device: str = "cpu"
    ) -> None:
        is_new = isinstance(start, ScanProfile)
        weights = fresh_weights(recipe.seed, start) if isinstance(start, ScanProfile) else start
        weights = replace(weights, truck=data.model.name)
        network = on_device(weights, "compiled" if device == "cpu" else "torch", device)
        self.step, self.recipe, self.batches = 0, recipe, Batches(data, weights.profile)
        self.curves: list[dict[str, float]] = []
        """A row for each `review`."""
        self._model = TrainingModel(network).to(device).train(is_new)
        sample = [self.batches.drawn(8, [recipe.seed, part, 0, 1]) for part in range(SAMPLE // 8)]
        self._model.condition_on(sample, keep_answers=not is_new)
        self._adam = torch.optim.Adam(self._model.parameter_groups(), fused=True)
        self._held_out, self._losses = self.batches.held_out(recipe.batch), list[float]()
        self._identity = {**asdict(recipe), "frames": len(data), **weights.profile.model_dump()}
        self._shared: nn.Module = self._model
        self._rank, self._processes = 0, 1
        if distributed.is_initialized():
            self._rank, self._processes = distributed.get_rank(), distributed.get_world_size()
            self._shared = nn.parallel.DistributedDataParallel(self._model)

    @property
    def weights(self) -> Weights:
        return self._model.weights

    def advance(self) -> None:
        recipe, model = self.recipe, self._model.train()
        model.settle(self.step >= SETTLED_SHARE * recipe.steps)
        for group in self._adam.param_groups:
            group["lr"] = group["share"] * recipe.rate_at(self.step)
        size = math.ceil(recipe.batch / self._processes)
        loss = self._shared(self.batches.drawn(size, [recipe.seed, self.step, self._rank]))[0]
        self._adam.zero_grad()
        loss.backward()
        if not nn.utils.clip_grad_norm_(model.parameters(), LARGEST_GRADIENT).isfinite():
            raise JobError(f"training diverged at step {self.step}; try a lower --rate")
        self._adam.step()
        self._losses.append(loss.item())
        self.step += 1

    @torch.no_grad()
    def review(self) -> dict[str, float]:
        """Add a row to the curves: the mean loss since the last row, and the held-out errors."""
        results = [self._model.eval()(batch) for batch in self._held_out]
        loss, errors = (torch.stack(each).mean(dim=0) for each in zip(*results, strict=True))
        row = {"step": self.step, "rate": self.recipe.rate_at(self.step - 1)}
        row |= {"loss": sum(self._losses) / len(self._losses), "held_out_loss": loss.item()}
        for number, control in enumerate(CONTROLS):
            row[f"{control}_error"] = errors[1, number].item()
            row[f"{control}_error_no_gnss"] = errors[0, number].item()
            row[f"{control}_weight"] = 0.5 / self._model.tasks.variances[number].item()
        self._losses.clear()
        self.curves.append(row)
        return row

    def save(self, path: Path) -> None:
        state = {"format": FORMAT, "run": self._identity, "step": self.step, "curves": self.curves}
        state |= {"student": self._model.state_dict(), "adam": self._adam.state_dict()}
        torch.save(state, data := io.BytesIO())
        write_durably(path, data.getvalue())

    def resume(self, path: Path) -> None:
        try:
            state: Any = torch.load(path, "cpu", weights_only=True)
        except (RuntimeError, OSError, EOFError, ValueError, LookupError, pickle.PickleError):
            raise InputError(f"{path}: not a whole checkpoint") from None
        if not isinstance(state, dict) or state.get("format") != FORMAT:
            raise InputError(f"{path}: not of the format that this release reads, {FORMAT}")
        for name, value in self._identity.items():
            if state["run"][name] != value:
                raise InputError(
                    f"{path} is of a run with {name} {state['run'][name]}, and this has {value}. "
                    "Ask for the same to resume it, or name another --out"
                )
        self._model.load_state_dict(state["student"])
        self._adam.load_state_dict(state["adam"])
        self.step, self.curves = state["step"], state["curves"]
