"""The driver's memory over 10,000 frames of the KITTI scan, each turned and thinned anew."""

from collections.abc import Iterator

import numpy as np
import psutil

from benchmarks.driving._scans import kitti
from haulage.driving.fusion.driver import FusionDriver
from haulage.driving.fusion.fast import FastNetwork
from haulage.driving.fusion.weights import untrained
from haulage.messages import Motion
from haulage.perception.scan_files import read_scan
from haulage.site.path import Path, Route
from haulage.site.truck import load_model

MARKS = (100, 1000, 2500, 5000, 7500, 10_000)
STEP_M = 0.5


def measure() -> Iterator[dict[str, object]]:
    scan, rng = read_scan(kitti()), np.random.default_rng(0)
    east_m = np.arange(MARKS[-1] * STEP_M + 100)
    (network := FastNetwork(untrained(0))).warm_up()
    driver = FusionDriver(load_model("xg90g"), network)
    driver.tracker.follow(Route(1, Path(np.outer(east_m, [1, 0, 0])), 0 * east_m, 5 + 0 * east_m))
    for frame in range(MARKS[-1]):
        turned = scan[rng.integers(len(scan) // 10) :].copy()
        turned[:, :2].view(np.complex64)[:] *= np.complex64(np.exp(1j * rng.uniform(-3, 3)))
        driver.on_scan(frame / 10, turned)
        driver.command(frame / 10, Motion(frame * STEP_M, 0, 0, 5.0), float(east_m[-1]))
        assert driver.is_driving
        if frame + 1 in MARKS:
            yield {
                "frames": frame + 1,
                "resident_mb": round(psutil.Process().memory_info().rss / 2**20, 1),
            }
