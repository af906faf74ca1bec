"""The demo in real time for an hour: each process's memory, and the delay from scan to command."""

import csv
import json
import time
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from statistics import mean
from typing import Any

from benchmarks.site._delays import delays
from benchmarks.site._driving import driving
from benchmarks.site._usage import Sample, sample, trend
from haulage.bags.reader import open_bag
from haulage.errors import InputError, JobError
from haulage.runtime import stack as graph
from haulage.runtime.parameters import read_sections, write_sections
from haulage_ros.bringup.arguments import Scenario
from haulage_ros.bringup.demo import Run, prepare
from haulage_ros.bringup.supervisor import Supervisor, keep_dds_on_this_host

SAMPLE_S = 10.0
WARMING = 1 / 6
"""The share of the run that the fit leaves out."""
MOST_LAG = 0.05
MOST_LOAD_S = 1800.0
"""The longest that a truck may take over a load, on average."""


def measure(
    out: Path, minutes: float = 60.0, driver: str = "fusion", **more: Any
) -> Iterator[dict[str, object]]:
    if minutes < 1:
        raise InputError("endurance needs a minute or more, to fit a line")
    given = {"minutes": minutes, "pace": 1.0, "driver": driver, "out": out}
    run = prepare(Scenario.model_validate(given | more))
    timings, sections = run.folder.resolve() / "timings", read_sections(run.parameters)
    sections["/**"]["timings"] = str(timings)
    write_sections(run.parameters, sections)
    keep_dds_on_this_host()
    samples = _watch(run, timings)
    settled = [each for each in samples if each.wall_s >= WARMING * 60 * minutes]
    for process in map(str, run.processes):
        yield trend([each for each in settled if each.process == process])
    yield from delays(timings, [truck.name for truck in run.fleet])
    with open_bag(run.folder) as bag:
        spoken = ("/diagnostics", "/driver_command", "/gate_state")
        yield from driving(bag.decoded([name for name in bag.topics if name.endswith(spoken)]))
    yield verdict(json.loads((run.folder / "summary.json").read_text()), samples)


def verdict(summary: Mapping[str, Any], samples: Sequence[Sample]) -> dict[str, object]:
    """A fleet that stands, or a clock that lags, would make the other figures look too good."""
    kept = "trucks", "driver", "sim_seconds", "loads", "collisions", "deadlocks"
    is_safe = not (summary["collisions"] or summary["deadlocks"] or summary["interrupted"])
    has_hauled = summary["loads"] >= summary["trucks"] * (summary["sim_seconds"] // MOST_LOAD_S)
    return {
        **{name: summary[name] for name in kept},
        "wall_seconds": round(wall_s := samples[-1].wall_s),
        "mean_machine_load": round(mean(each.load for each in samples), 2),
        "passed": is_safe and has_hauled and wall_s <= (1 + MOST_LAG) * summary["sim_seconds"],
    }


def _watch(run: Run, timings: Path) -> list[Sample]:
    """Sample from the first scan on, into `memory.csv` as it goes. No process may end early."""
    samples: list[Sample] = []
    with (
        (run.folder / "memory.csv").open("w", buffering=1) as file,
        Supervisor(run.processes, run.parameters, run.parameters.parent / "log") as supervisor,
    ):
        (table := csv.writer(file)).writerow(Sample._fields)
        while not supervisor.watch() and not any(
            each.stat().st_size for each in timings.glob("*.simulator.csv")
        ):
            time.sleep(0.2)
        started_s = due_s = time.monotonic()
        while not (ended := supervisor.watch()):
            if (now_s := time.monotonic()) >= due_s:
                due_s += SAMPLE_S
                for process in run.processes:
                    if taken := sample(now_s - started_s, str(process), supervisor.pid(process)):
                        samples.append(taken)
                        table.writerow(taken)
            time.sleep(0.5)
    for process, status in ended.items():
        if status or process != graph.SIMULATOR:
            raise JobError(f"the {process} process ended early, with status {status}")
    return samples
