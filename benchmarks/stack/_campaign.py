"""Seeded shifts with overlapping faults, on real and generated mines."""

import json
import math
import os
import random
import runpy
import tempfile
from collections import Counter
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from pathlib import Path
from typing import Any

from benchmarks.stack._referee import Referee
from haulage.dispatch.request import Request
from haulage.driving.driver import Driver
from haulage.files.shipped import DEFAULT_MODEL
from haulage.messages import DriveCommand, Motion
from haulage.paths.blocks import surveyed_network
from haulage.paths.cache import surveyed
from haulage.paths.survey import Survey
from haulage.report.outputs import POSE_COLUMNS, table_text
from haulage.runtime.host import Host
from haulage.runtime.truck.driver import Driving
from haulage.sim.scenarios.faults import random_faults
from haulage.sim.scenarios.workload import default_fleet, hauls
from haulage.sim.simulation import Fidelity, Setup, Simulation, processes_at
from haulage.sim.sitegen.open_pits import generated_mine
from haulage.site.geojson import load_site
from haulage.site.truck import TruckModel, load_model

SHARED = Path(__file__).resolve().parents[3] / "shared"
DAPAI_3D = SHARED / "data/public/mines/dapai_3d.geojson"
MINES = ("dapai", DAPAI_3D, 200, 201, "dapai", DAPAI_3D, 202, 203, 204, 205, 206)
"""A number is the seed of a generated mine."""
MINUTES, CALM_MINUTES, FAULTS_AN_HOUR = 20, 5, 80
"""The last minutes have no faults, so that a truck which still stands is left standing."""
ROGUE_S = 180.0
KINDS = ("contact", "collision", "overrun", "driverless", "left standing")
KINDS += ("load lost", "load doubled", "error")  # type: ignore[assignment]


class RogueDriver(Driver):
    """The tracker, which ignores its permit for a while."""

    def __init__(self, model: TruckModel, from_s: float) -> None:
        super().__init__(model)
        self._from_s = from_s

    def command(
        self, now_s: float, motion: Motion, limit_m: float, most_mps: float = math.inf
    ) -> DriveCommand:
        is_rogue = 0 <= now_s - self._from_s < ROGUE_S
        return super().command(now_s, motion, 1e9 if is_rogue else limit_m, most_mps)


@cache
def survey_of(mine: str | Path | int) -> Survey:
    with tempfile.TemporaryDirectory() as folder:
        if isinstance(mine, int):
            (file := Path(folder, "mine.geojson")).write_text(json.dumps(generated_mine(mine)))
        return surveyed(
            load_site(file if isinstance(mine, int) else mine), load_model(DEFAULT_MODEL)
        )


def set_up(survey: Survey, seed: int, fidelity: Fidelity, minutes: float = MINUTES) -> Setup:
    rng, network = random.Random(f"{seed} campaign"), surveyed_network(survey)
    fleet = default_fleet(network, rng.choice((2, 2, 3)), survey.model)
    rough_s, trucks = 60 * (minutes - CALM_MINUTES), [truck.name for truck in fleet]
    haul = rng.choice(hauls(network)[:6])  # One for all trucks, so that they queue and meet.
    rogue_s = {truck: rng.uniform(0, max(rough_s - ROGUE_S, 0)) for truck in trucks}

    def driver(host: Host) -> Driving:
        return Driving(host, RogueDriver(survey.model, rogue_s[host.own_truck().name]))

    return Setup(
        survey,
        fleet,
        [Request(f"r{n}", *haul, survey.model.payload_t) for n in range(round(minutes))],
        seed,
        fidelity,
        faults=random_faults(processes_at(fidelity, trucks), FAULTS_AN_HOUR, rough_s, seed),
        parameters={"minutes": float(minutes), "poses": True, "steps_a_scan": 2},
        factories={"driver": driver},
    )


def judged(setup: Setup) -> dict[str, Any]:
    """Run a shift, and have its poses judged by the independent `check_poses.py` as well."""
    referee = Referee(simulation := Simulation(setup))
    log = simulation.run(60 * setup.parameters["minutes"])
    findings = referee.finish()
    simulation.bus.close()
    with tempfile.NamedTemporaryFile("w") as file:
        print(table_text(POSE_COLUMNS, log.poses), end="", file=file, flush=True)
        score = runpy.run_path(str(SHARED / "tools/check_poses.py"))["score"](file.name)
    findings |= {"contact": str(score["contacts"])} if score["contacts"] else {}
    return {
        "seed": setup.seed,
        "mine": log.site.name,
        "trucks": len(setup.fleet),
        "faults": len(setup.faults),
        "loads": len(log.deliveries),
        "km": score["km"]["truck"],
        "closest_m": score["closest_m"],
        "findings": findings,
    }


def shift(fidelity: Fidelity, seed: int) -> dict[str, Any]:
    return judged(set_up(survey_of(MINES[seed % len(MINES)]), seed, fidelity))


def campaign(fidelity: Fidelity, seeds: Sequence[int], out: Path) -> Iterator[dict[str, Any]]:
    """Each shift is a line of `shifts.jsonl` in `out`, and a second run goes on from there."""
    out.mkdir(parents=True, exist_ok=True)
    (file := out / "shifts.jsonl").touch()
    rows = [json.loads(line) for line in file.read_text().splitlines()]
    left = sorted(set(seeds) - {row["seed"] for row in rows})
    with ProcessPoolExecutor(os.cpu_count()) as pool, file.open("a", buffering=1) as lines:
        for row in pool.map(partial(shift, fidelity), left):
            rows.append(row)
            print(json.dumps(row), file=lines)
    counts = Counter(kind for row in rows for kind in row["findings"])
    gaps_m = [row["closest_m"] for row in rows if row["closest_m"] is not None]
    yield {
        "shifts": len(rows),
        **{name: round(sum(row[name] for row in rows)) for name in ("faults", "loads", "km")},
        "closest_m": min(gaps_m, default=None),
        **{kind: counts[kind] for kind in KINDS},
        "passed": not counts,
    }
    for row in rows:
        for kind, text in row["findings"].items():
            yield {"seed": row["seed"], "mine": row["mine"], "finding": f"{kind}: {text}"}
