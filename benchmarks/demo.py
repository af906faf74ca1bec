"""The ROS 2 graph on Dapai, timed from the outside, with warm caches."""

import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

RUNS = ((), ("--trucks", "6", "--minutes", "30", "--driver", "tracker"))


def measure() -> Iterator[dict[str, object]]:
    timed("--minutes", "0.1")
    for arguments in RUNS:
        yield timed(*arguments)


def timed(*arguments: str) -> dict[str, Any]:
    """The first load counts from the first progress line that has it. There is one every 10 s."""
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "haulage", "demo", *arguments, "--out", folder]
        started_s, first_s = time.monotonic(), None
        with subprocess.Popen(
            command, stdout=sys.stderr, stderr=subprocess.PIPE, text=True
        ) as demo:
            for line in demo.stderr or ():
                print(line, end="", file=sys.stderr)
                if first_s is None and line.endswith(" t\n") and " 0 loads" not in line:
                    first_s = round(time.monotonic() - started_s)
        wall_s = time.monotonic() - started_s
        summary = json.loads(Path(folder, "summary.json").read_text())
    kept = "trucks", "sim_seconds", "loads", "collisions", "deadlocks", "closest_gap_m"
    return {
        **{name: summary[name] for name in kept},
        "wall_seconds": round(wall_s),
        "first_load_wall_seconds": first_s,
        "times_real_time": round(summary["sim_seconds"] / wall_s, 1),
    }
