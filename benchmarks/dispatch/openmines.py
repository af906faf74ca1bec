"""Tonnes in four hours on the north pit of OpenMines: our policy, and its own dispatchers."""

import io
import logging
import random
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import chdir, redirect_stdout
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from statistics import fmean, stdev
from types import ModuleType
from typing import Any
from unittest.mock import patch

import numpy as np

from haulage.errors import InputError

PIT = Path(__file__).parents[3] / "shared/data/public/mines/openmines_north_pit.json"
SEEDS, LEAST_T = range(1, 11), 12_300
PEERS = {
    "shortest_trip": "ShortestTrip",
    "sptf": "SPTF",
    "sq": "SQ",
    "fixed_group": "FixedGroup",
    "nearest": "Nearest",
    "random": "Random",
    "naive": "Naive",
}
"""Its others need Gurobi, a language model or weights that it does not ship, or are unfinished."""


def tonnes(dispatcher: Callable[[], Any], seed: int) -> float:
    """Run its simulator unchanged, but for its log and the frames of its animation."""
    run = import_module("openmines.src.cli.run")
    random.seed(seed)
    np.random.seed(seed)
    logging.disable()
    try:
        with (
            tempfile.TemporaryDirectory() as logs,
            chdir(logs),
            redirect_stdout(io.StringIO()),
            patch.object(run.Mine, "dump_frames", lambda mine, total_time: mine.produce_tons),
        ):
            return float(run.run_dispatch_sim(dispatcher(), PIT))
    finally:
        logging.disable(logging.NOTSET)


def measure() -> Iterator[dict[str, object]]:
    if not find_spec("openmines") or not PIT.exists():
        raise InputError(f"this benchmark needs OpenMines 0.2.0 and {PIT}")
    from benchmarks.dispatch._openmines import HaulageDispatcher

    dispatchers: dict[str, Any] = {"ours": HaulageDispatcher}
    sys.modules.setdefault("openai", ModuleType("openai"))  # Two import it, and never use it.
    for module, name in PEERS.items():
        found = import_module(f"openmines.src.dispatch_algorithms.{module}_dispatcher")
        dispatchers[name] = getattr(found, f"{name}Dispatcher")
    means_t = {}
    for name, dispatcher in dispatchers.items():
        runs_t = [tonnes(dispatcher, seed) for seed in SEEDS]
        means_t[name] = fmean(runs_t)
        yield {"dispatcher": name, "tonnes": round(means_t[name]), "sd": round(stdev(runs_t))}
    ours_t = means_t.pop("ours")
    best_t = max(means_t.values())
    yield {"ours_to_best": round(ours_t / best_t, 3), "passed": ours_t >= max(LEAST_T, best_t)}
