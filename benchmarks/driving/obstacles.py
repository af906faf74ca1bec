"""The gate's obstacles in two labelled public scans, scored by `score_obstacles.py`.

The LiDAR stands on the bumper at its real height, so that the truck's body masks little of a scan.
"""

import json
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.driving._scans import folder
from haulage.files.shipped import DEFAULT_MODEL
from haulage.perception.ground import Flags
from haulage.perception.obstacles import classify_for
from haulage.perception.scan_files import read_scan
from haulage.perception.sweeps import in_base_link
from haulage.site.model import Singles
from haulage.site.transforms import Transform
from haulage.site.truck import load_model

SCANS = {"wads": ("wads_042223.bin", 2.2), "rellis": ("rellis_os1_000104.bin", 1.3)}
LIMITS = {
    "wads": {"falling_snow": (0, 0.01), "ground": (0, 0.005), "bodies": (0.75, 1)},
    "rellis": {"ground": (0, 0.005), "bodies": (0.95, 1)},
}
TURNS_RAD = ((0, 0, np.pi), (np.pi, 0, 0), (0, 0.1745, 0), (0.4, -0.3, 2.0))
GAINS = (0.0, 1 / 255, 4000.0)


def measure() -> Iterator[dict[str, object]]:
    model = load_model(DEFAULT_MODEL)

    def marked(scan: Singles, mount: Transform) -> Flags:
        return classify_for(model, in_base_link(scan, mount, model), mount.position_m).obstacles

    for kind, (name, height_m) in SCANS.items():
        scan, level = read_scan(folder() / name), Transform(model.front_m, 0.0, height_m)
        mask, mounts = marked(scan, level), [Transform(*level[:3], *turn) for turn in TURNS_RAD]
        turned = (marked(np.c_[scan[:, :3] @ it.rotation, scan[:, 3]], it) for it in mounts)
        scaled = (marked(scan * np.array([1, 1, 1, gain], "f4"), level) for gain in GAINS)
        shares = _scored(kind, folder() / name, mask)
        yield {
            "scan": name,
            **shares,
            "points_changed_by_frame": max(int((mask != other).sum()) for other in turned),
            "points_changed_by_intensity": max(int((mask != other).sum()) for other in scaled),
            "passed": all(low <= shares[key] <= high for key, (low, high) in LIMITS[kind].items()),
        }


def _scored(kind: str, scan: Path, mask: Flags) -> dict[str, float]:
    tool = folder().parents[2] / "tools" / "score_obstacles.py"
    with tempfile.NamedTemporaryFile(suffix=".npy") as file:
        np.save(file.name, mask)
        return dict(
            json.loads(subprocess.check_output([sys.executable, tool, kind, scan, file.name]))
        )
