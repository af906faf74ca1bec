"""`haulage drive train`."""

import json
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from haulage.cli.options import Json, Seed, positive
from haulage.cli.terminal import counted, meter, note
from haulage.errors import InputError

if TYPE_CHECKING:
    from haulage.driving.learning.trainer import Trainer

MOST_STEPS_A_REVIEW = 400
CHECKPOINT, WEIGHTS = "checkpoint.pt", "weights.safetensors"


class Profile(StrEnum):
    LIGHT = "light"
    FULL = "full"


def train(
    data: Annotated[list[Path], typer.Argument(help="Folders from `drive collect`.")],
    out: Annotated[Path, typer.Option(help="For the weights, the checkpoint and the curves.")],
    steps: Annotated[int, typer.Option(min=1, help="The number of Adam steps.")] = 10_000,
    batch: Annotated[int, typer.Option(min=2, max=4096, help="Total scans per step.")] = 32,
    rate: Annotated[float, typer.Option(callback=positive, help="The learning rate.")] = 4e-3,
    profile: Annotated[
        Profile | None,
        typer.Option(
            help="light is 1 m voxels to 32 m; full is 0.2 m to 120 m.", show_default="light"
        ),
    ] = None,
    weights: Annotated[
        Path | None, typer.Option(help="The initial weights.", show_default="random ones")
    ] = None,
    device: Annotated[
        str | None, typer.Option(help="A torch device.", show_default="a GPU if there is one")
    ] = None,
    seed: Seed = 0,
    as_json: Json = False,
) -> None:
    """Train the network. Run it again to resume from its checkpoint. It runs under torchrun too."""
    from haulage.driving.fusion.weights import read_weights
    from haulage.driving.learning.data_set import DataSet
    from haulage.driving.sparse.voxels import SCAN_PROFILES

    if weights and profile:
        raise InputError("--weights have a profile of their own; leave out --profile")
    if (out / WEIGHTS).exists() and not (out / CHECKPOINT).exists():
        raise InputError(f"{out}: holds weights with no checkpoint; name another --out")
    if out.exists() and not out.is_dir():
        raise InputError(f"{out}: is not a folder")
    start = read_weights(weights) if weights else SCAN_PROFILES[profile or Profile.LIGHT]
    frames = DataSet(data)
    try:
        from haulage.driving.learning.trainer import Recipe, Trainer
    except ImportError as error:
        raise InputError(f"training needs torch, from the extra `training`: {error}") from None

    with _process(device) as (device, is_first):
        trainer = Trainer(frames, start, Recipe(steps, batch, rate, seed), device)
        if (out / CHECKPOINT).exists():
            trainer.resume(out / CHECKPOINT)
        if not is_first:
            while trainer.step < steps:
                trainer.advance()
            return
        note(
            f"Training on {device} from step {trainer.step}, with "
            f"{counted(len(trainer.batches.taught), 'frame')}; the 99% filter left out "
            f"{trainer.batches.filtered:,}"
        )
        _lead(trainer, out)
    result = {"weights": str((out / WEIGHTS).resolve()), **trainer.curves[-1]}
    if as_json:
        print(json.dumps(result))
    else:
        print(f"Weights: {result['weights']}\nCurves: {(out / 'curves.png').resolve()}")


@contextmanager
def _process(device: str | None) -> Iterator[tuple[str, bool]]:
    """Yield this process's device, and whether it is the one that reports and writes."""
    import torch
    from torch import distributed

    torch.set_flush_denormal(True)
    gpus, here = torch.cuda.device_count(), int(os.environ.get("LOCAL_RANK", 0))
    device = device or (f"cuda:{here % gpus}" if gpus else "cpu")
    if device == "cpu":
        torch.set_num_threads(1)  # The convolutions use one. torchrun puts more cores to work.
    if "TORCHELASTIC_RUN_ID" not in os.environ:
        yield device, True
        return
    distributed.init_process_group("nccl" if device.startswith("cuda") else "gloo")
    try:
        yield device, distributed.get_rank() == 0
    finally:
        distributed.destroy_process_group()


def _lead(trainer: "Trainer", out: Path) -> None:
    recipe, first, began_s, latest = trainer.recipe, trainer.step, time.monotonic(), ""
    every = min(max(recipe.steps // 10, 1), MOST_STEPS_A_REVIEW)
    with meter(recipe.steps) as show:
        while trainer.step < recipe.steps:
            trainer.advance()
            if trainer.step % every == 0 or trainer.step == recipe.steps:
                row = trainer.review()
                trainer.save(out / CHECKPOINT)
                _write_results(trainer, out)
                latest = f", loss {row['loss']:.2f}, steering off by {row['steering_error']:.4f}"
                latest += f" ({row['steering_error_no_gnss']:.4f} without GNSS)"
            pace = (trainer.step - first) * recipe.batch / (time.monotonic() - began_s)
            show(trainer.step, f"{trainer.step} of {recipe.steps}, {pace:.0f} scans/s{latest}")
    if trainer.step == first:
        _write_results(trainer, out)


def _write_results(trainer: "Trainer", out: Path) -> None:
    from haulage.driving.fusion.weights import write_weights
    from haulage.files.durable import write_durably
    from haulage.report.curves import plot_curves
    from haulage.report.outputs import table_text

    write_weights(out / WEIGHTS, trainer.weights)
    rows = [[f"{value:.6g}" for value in row.values()] for row in trainer.curves]
    write_durably(out / "curves.csv", table_text(list(trainer.curves[0]), rows).encode())
    plot_curves(out / "curves.png", trainer.curves)
