"""`haulage simulate` with the whole stack under faults."""

import json
import os
import subprocess
import sys

import pytest

OPTIONS = "--fidelity vehicle --trucks 2 --hours 0.01 --faults 600 --poses --seed 1"


@pytest.fixture(scope="module")
def runs(quarry, home, tmp_path_factory):
    """The folders of one command, from two processes whose sets have different orders."""
    folders = [tmp_path_factory.mktemp("run") for _ in range(2)]
    for hash_seed, folder in enumerate(folders, 1):
        command = [sys.executable, "-m", "haulage", "simulate", quarry, *OPTIONS.split()]
        env = {**os.environ, "XDG_CACHE_HOME": str(home), "PYTHONHASHSEED": str(hash_seed)}
        subprocess.run([*command, "--out", folder], env=env, check=True, timeout=600)
    return folders


def test_a_seed_repeats_exactly_in_another_process(runs):
    first, again = (json.loads((folder / "summary.json").read_text()) for folder in runs)
    assert len({fault["kind"] for fault in first["faults"]}) >= 3
    assert first | {"wall_seconds": 0} == again | {"wall_seconds": 0}
    assert (runs[0] / "poses.csv").read_text() == (runs[1] / "poses.csv").read_text()


def test_the_poses_pass_the_independent_checker(runs, reference):
    command = [sys.executable, reference("tools/check_poses.py"), runs[0] / "poses.csv"]
    score = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    assert (score["contacts"], score["km"]["truck"] > 0.02) == ([], True)
