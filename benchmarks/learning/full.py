"""A short run of training on the paper's scan profile, with a 64-line LiDAR."""

import tempfile
import time
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import torch

from haulage.driving.learning.data_set import SUFFIX, DataSet, write_shard
from haulage.driving.learning.trainer import Recipe, Trainer
from haulage.driving.sparse.voxels import SCAN_PROFILES, voxelise
from haulage.paths.surveyor import survey
from haulage.sim.scenarios.data_collection import demonstrations
from haulage.sim.sitegen.training_pits import generated_pit
from haulage.site.truck import load_model

FRAMES, RECIPE, REVIEWS = 400, Recipe(steps=120, batch=4, rate=2e-3), 4


def measure() -> Iterator[dict[str, object]]:
    torch.set_num_threads(1)
    model, profile = load_model("xg90g"), SCAN_PROFILES["full"]
    frames = list(islice(demonstrations(survey(generated_pit(0), model), 0, "hdl64e"), FRAMES))
    voxels = sum(len(voxelise(frame.scan, profile).keys) for frame in frames[::20]) * 20 // FRAMES
    with tempfile.TemporaryDirectory() as folder:
        write_shard(Path(folder, f"pit{SUFFIX}"), frames, model, "simulated")
        trainer = Trainer(DataSet([Path(folder)]), profile, RECIPE)
        for _ in range(REVIEWS):
            began_s = time.process_time()
            for _ in range(steps := RECIPE.steps // REVIEWS):
                trainer.advance()
            pace = steps * RECIPE.batch / (time.process_time() - began_s)
            row = trainer.review()
            yield {
                "step": trainer.step,
                "voxels": voxels,
                "scans_a_second": round(pace, 1),
                **{name: round(row[name], 3) for name in ("loss", "held_out_loss")},
            }
