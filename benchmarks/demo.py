"""The ROS 2 graph on Dapai, timed from the outside and with an empty survey cache."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

RUNS = ((), ("--trucks", "6", "--minutes", "30", "--driver", "tracker"))


def measure() -> Iterator[dict[str, object]]:
    for arguments in RUNS:
        with tempfile.TemporaryDirectory() as folder:
            command = [sys.executable, "-m", "haulage", "demo", *arguments, "--out", folder]
            started_s = time.monotonic()
            environment = {**os.environ, "XDG_CACHE_HOME": folder}
            subprocess.run(command, env=environment, stdout=sys.stderr, check=False)
            wall_s = time.monotonic() - started_s
            summary = json.loads(Path(folder, "summary.json").read_text())
        kept = "trucks", "sim_seconds", "loads", "collisions", "deadlocks", "closest_gap_m"
        yield {
            **{name: summary[name] for name in kept},
            "wall_seconds": round(wall_s),
            "times_real_time": round(summary["sim_seconds"] / wall_s, 1),
        }
