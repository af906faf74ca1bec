"""The mission tables, and what is measured of their plans."""

import json
import subprocess
import sys
import time
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from statistics import fmean

from haulage.errors import InputError
from haulage.files.shipped import locate
from haulage.site.geojson import load_site
from haulage.traffic.mission_table import plan_document, read_missions
from haulage.traffic.nominal import nominal_network
from haulage.traffic.scheduling import genetic
from haulage.traffic.scheduling.prioritised import Schedule
from haulage.traffic.search.graph import SearchGraphs

MISSIONS = Path(__file__).resolve().parent.parent / "missions"
CHECKER = MISSIONS.parent.parent.parent / "shared" / "tools" / "check_plan.py"
BOTTLENECK = [f"bottleneck_{kind}_{n}" for kind in ("npr", "spr") for n in (2, 4, 6, 8, 10)]
TABLES = [*BOTTLENECK, "looped_spr_16"]
SECONDS = 1.0
SAMPLE = 20
"""The paper's method is given its full time, so it is run on the first cases of each table."""


class Cases:
    def __init__(self, name: str) -> None:
        self._files = locate(name.split("_")[0], "sites"), MISSIONS / f"{name}.csv"
        self.site = load_site(self._files[0])
        self.graphs = SearchGraphs(nominal_network(self.site))
        self._cases = read_missions(self._files[1], self.site)
        self.missions = list(self._cases.values())
        travel_s = self.graphs.network.travel_s
        self.bounds_s = [max(travel_s(m.start, m.goal, m.pace) for m in c) for c in self.missions]
        """The slowest truck's time with the site to itself."""
        genetic.solve(self.graphs, self.missions[0], lambda done, _: done > 20)  # To compile it.

    def solve(self, case: int, seconds: float = SECONDS) -> Schedule:
        deadline_s = time.monotonic() + seconds
        return genetic.solve(
            self.graphs, self.missions[case], lambda *_: time.monotonic() > deadline_s
        )

    def figures(self, schedules: Sequence[Schedule]) -> dict[str, object]:
        """Give the paper's measures of plans for the first cases, as means over those solved.

        Its least number of items is for quickest routes, with one bay visit for every two trucks.
        """
        moves = self.graphs.network.moves
        rows = [
            (
                schedule.duration_s,
                items := sum(len(plan.items) for plan in schedule.plans),
                items / sum(1 + len(moves(m.pace).quickest(m.start, m.goal)) for m in missions),
            )
            for schedule, missions in zip(schedules, self.missions, strict=False)
            if schedule.feasible
        ]
        means = [fmean(column) for column in zip(*rows, strict=True)]
        return {
            "cases": len(schedules),
            "solved": len(rows),
            "checked": self._passed(schedules),
            "duration_s": round(means[0], 1) if rows else None,
            "items": round(means[1], 1) if rows else None,
            "items_ratio": round(means[2], 4) if rows else None,
        }

    def _passed(self, schedules: Sequence[Schedule]) -> int:
        """Return how many plans the independent checker passes."""
        if not CHECKER.exists():
            raise InputError(f"{CHECKER}: this benchmark needs the reference checker")
        plans = "\n".join(map(json.dumps, map(plan_document, self._cases, schedules)))
        command = [sys.executable, *map(str, (CHECKER, *self._files))]
        checked = subprocess.run(command, input=plans, text=True, capture_output=True, check=False)
        return int(json.loads(checked.stdout)["solved"])


cases = cache(Cases)
