"""Every case of every table in missions/, with the default search."""

import time
from collections.abc import Iterator
from pathlib import Path
from statistics import fmean

from haulage.sim.metrics.audit import conflicts
from haulage.sim.metrics.passage import Passage
from haulage.site.geojson import load_site
from haulage.traffic.mission_table import read_missions
from haulage.traffic.nominal import nominal_network
from haulage.traffic.scheduling.genetic import solve
from haulage.traffic.search.graph import SearchGraphs


def measure() -> Iterator[dict[str, object]]:
    tables = Path(__file__).with_name("missions").glob("*.csv")
    for table in sorted(tables, key=lambda t: (t.stem.rstrip("0123456789"), len(t.stem), t.stem)):
        site = load_site(table.stem.split("_")[0])
        cases, graphs = read_missions(table, site), SearchGraphs(nominal_network(site))
        started_s = time.monotonic()
        schedules = [solve(graphs, missions) for missions in cases.values()]
        search_s = time.monotonic() - started_s
        driven = [
            [
                Passage(
                    plan.mission.truck, i.move.source, i.move.target, i.depart_s, i.arrive_s, False
                )
                for plan in schedule.plans
                for i in plan.items
            ]
            for schedule in schedules
        ]
        durations_s = [schedule.duration_s for schedule in schedules if schedule.feasible]
        yield {
            "missions": table.stem,
            "cases": len(cases),
            "solved": len(durations_s),
            "conflicts": sum(len(conflicts(site, passages)) for passages in driven),
            "mean_duration_s": round(fmean(durations_s), 1),
            "search_s_per_case": round(search_s / len(cases), 2),
        }
