"""From the KITTI scan's points to commands, on one thread, by turns with the peers.

Only the convolutions and their kernel maps are spconv's. It is given our voxels and our last
layers. The AVX2 rows come from a process in which every library is held to AVX2.
"""

import json
import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.driving._scans import kitti
from benchmarks.driving._spconv import Encoder
from haulage.driving.fusion.architecture import CONVOLUTIONS, MEASUREMENTS
from haulage.driving.fusion.fast import FastNetwork
from haulage.driving.fusion.history import History
from haulage.driving.fusion.network import on_device
from haulage.driving.fusion.prediction import Prediction, Situation
from haulage.driving.fusion.weights import untrained
from haulage.driving.sparse.maps import Level
from haulage.driving.sparse.registers import HAS_AVX512
from haulage.driving.sparse.voxels import Voxels, voxelise
from haulage.perception.scan_files import read_scan

FRAMES = 200
TURN = 10
ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "MKL_NUM_THREADS": "1"}
AVX2 = {
    "NUMBA_CPU_NAME": "haswell",
    "NUMBA_CPU_FEATURES": "+avx,+avx2,+fma",
    "OPENBLAS_CORETYPE": "Haswell",
    "ATEN_CPU_CAPABILITY": "avx2",
    "MKL_ENABLE_INSTRUCTIONS": "AVX2",
    "ONEDNN_MAX_CPU_ISA": "AVX2",
    "NPY_DISABLE_CPU_FEATURES": "X86_V4 AVX512_ICL AVX512_SPR",
}


def measure() -> Iterator[dict[str, object]]:
    command = [sys.executable, "-m", __name__, str(kitti())]
    for more in ({}, AVX2) if HAS_AVX512 else ({},):
        environment = os.environ | ONE_THREAD | more
        yield from json.loads(
            subprocess.check_output(command, env=environment, cwd=Path(__file__).parents[2])
        )


def _rows(file: Path) -> Iterator[dict[str, object]]:
    scan, weights, told = read_scan(file), untrained(0), Situation(np.zeros(MEASUREMENTS, "f4"))
    ours, plain = FastNetwork(weights), on_device(weights, "torch", "cpu")
    peer, matrix = Encoder(ours), np.ones((1024, 1024), np.float32)

    def frame(predict: Callable[[Voxels], Prediction]) -> Any:
        history = History()
        history.add(0.0, 0.0, predict(voxelise(scan, weights.profile)), told)
        return history.fused(0.0, 0.0)

    jobs: dict[str, Callable[[], Any]] = {
        "compiled": lambda: frame(lambda voxels: ours.predict(voxels, told)),
        "spconv": lambda: frame(lambda voxels: ours.decide(*peer.encode(voxels), told)),
        "torch": lambda: frame(lambda voxels: plain.predict(voxels, told)),
        "peak": lambda: matrix @ matrix,
    }
    answers = {name: job() for name, job in jobs.items()}
    times_ms: dict[str, list[float]] = {name: [] for name in jobs}
    for _ in range(FRAMES // TURN):
        for name, job in jobs.items():
            for _ in range(TURN if name in ("compiled", "spconv") else 2):
                started_s = time.perf_counter()
                job()
                times_ms[name].append(1000 * (time.perf_counter() - started_s))
    medians_ms = {name: float(np.median(each)) for name, each in times_ms.items()}
    peak, work = 2 * 1024**3 / medians_ms["peak"], _operations(voxelise(scan, weights.profile).keys)
    for name in ("compiled", "spconv", "torch"):
        np.testing.assert_allclose(answers[name].controls, answers["spconv"].controls, atol=1e-4)
        yield {
            "instructions": "AVX-512" if HAS_AVX512 else "AVX2",
            "back_end": name,
            "median_ms": round(medians_ms[name], 1),
            "p99_ms": round(float(np.percentile(times_ms[name], 99)), 1),
            "times_spconv": round(medians_ms["spconv"] / medians_ms[name], 2),
            "share_of_peak": round(work / medians_ms[name] / peak, 2),
            "peak_gflops": round(peak / 1e6),
        }


def _operations(keys: Any) -> int:
    """Count the convolutions' multiplications and additions."""
    level, count = Level(keys), 0
    for each in CONVOLUTIONS:
        pairs, level = level.halved if each.halves else (level.neighbours, level)
        count += 2 * len(pairs.sources) * each.inputs * each.outputs
    return count


if __name__ == "__main__":
    print(json.dumps(list(_rows(Path(sys.argv[1])))))
