"""What a process takes of memory and of the processor, and whether its memory is flat."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

FLAT_MB_PER_HOUR = 10.0


class Sample(NamedTuple):
    """`own_mb` is anonymous memory, resident or swapped. `load` is the whole machine's."""

    wall_s: float
    process: str
    resident_mb: float
    own_mb: float
    cpu_s: float
    load: float


def sample(wall_s: float, process: str, pid: int) -> Sample | None:
    """Return None for a process that is ending."""
    try:
        lines = Path(f"/proc/{pid}/status").read_text().splitlines()
        ticks = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[11:13]
        status = {name: value for name, _, value in (line.partition(":") for line in lines)}
        resident, anonymous, swapped = (
            int(status[name].split()[0]) / 1024 for name in ("VmRSS", "RssAnon", "VmSwap")
        )
        sizes_mb = round(resident, 2), round(anonymous + swapped, 2)
        cpu_s = sum(map(int, ticks)) / os.sysconf("SC_CLK_TCK")
        return Sample(round(wall_s, 1), process, *sizes_mb, cpu_s, os.getloadavg()[0])
    except (OSError, KeyError):
        return None


def trend(samples: Sequence[Sample]) -> dict[str, object]:
    """Fit a line to one process's own memory, by least squares.

    Its resident size could hide a leak, since the kernel drops unused pages of libraries from it.
    """
    first, last = samples[0], samples[-1]
    hours = [each.wall_s / 3600 for each in samples]
    slope = float(np.polyfit(hours, [each.own_mb for each in samples], 1)[0])
    return {
        "process": first.process,
        "first_mb": round(first.own_mb, 1),
        "last_mb": round(last.own_mb, 1),
        "mb_per_hour": round(slope, 1),
        "most_resident_mb": round(max(each.resident_mb for each in samples)),
        "cores": round((last.cpu_s - first.cpu_s) / (last.wall_s - first.wall_s), 3),
        "passed": slope < FLAT_MB_PER_HOUR,
    }
