"""From scan to command, out of the files that the nodes' latency logs write."""

import csv
import math
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np


def delays(folder: Path, trucks: Sequence[str]) -> Iterator[dict[str, object]]:
    """Each scan that the network ran on counts, from its sending until the command that used it."""
    found: dict[str, list[float]] = {"driver": [], "gate": []}
    scans = 0
    for truck in trucks:
        sent, driven, gated = (_rows(folder / f"{truck}.{n}.csv") for n in ("simulator", *found))
        scanned_s = {stamp_s: at_s for at_s, stamp_s, _ in sent}
        scans += len(scanned_s)
        passed_s: dict[float, list[float]] = {}
        for at_s, stamp_s, _ in gated:
            passed_s.setdefault(stamp_s, []).append(at_s)
        for at_s, stamp_s, scan_s in driven:
            if not math.isnan(scan_s):
                found["driver"].append(at_s - scanned_s[scan_s])
                # The gate may have spoken for this instant already, when the driver was late.
                if later := [each for each in passed_s.get(stamp_s, ()) if each >= at_s]:
                    found["gate"].append(later[0] - scanned_s[scan_s])
    for node, seconds in found.items():
        ranks = np.percentile(seconds, (50, 99, 99.9, 100)) * 1000 if seconds else ()
        names = "p50_ms", "p99_ms", "p99.9_ms", "most_ms"
        yield {
            "scan_to_command_of": node,
            "scans_sent": scans,
            "scans_answered": len(seconds),
            **{name: round(float(ms), 1) for name, ms in zip(names, ranks, strict=False)},
        }


def _rows(path: Path) -> list[tuple[float, ...]]:
    return [tuple(map(float, row)) for row in csv.reader(path.read_text().splitlines())]
