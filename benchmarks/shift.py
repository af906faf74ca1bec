"""Whole shifts in the discrete-event simulator, five seeds of each."""

import time
from collections.abc import Iterator
from statistics import fmean

from haulage.files.shipped import DEFAULT_MODEL
from haulage.report.summary import summarise
from haulage.sim.scenarios.workload import default_fleet
from haulage.sim.simulation import Setup, Simulation
from haulage.site.geojson import load_site
from haulage.site.truck import load_model
from haulage.traffic.nominal import nominal_network

SHIFTS = (
    ("dapai", 12, 8, 0.0),
    ("dapai", 12, 8, 0.3),
    ("underground", 2, 4, 0.0),
    ("underground", 8, 4, 0.0),
)


def measure() -> Iterator[dict[str, object]]:
    for site, trucks, hours, delays in SHIFTS:
        summaries = []
        for seed in range(5):
            started_s = time.monotonic()
            network = nominal_network(load_site(site))
            fleet = default_fleet(network, trucks, load_model(DEFAULT_MODEL))
            logbook = Simulation(Setup(network, fleet, seed=seed, delays=delays)).run(hours * 3600)
            summaries.append(
                summarise(logbook, "none", seed, time.monotonic() - started_s, False, {})
            )
        means = "loads", "traversals_per_truck", "idle_terminal_fraction", "idle_bay_fraction"
        yield {
            "site": site,
            "trucks": trucks,
            "hours": hours,
            "delays": delays,
            **{name: round(fmean(summary[name] for summary in summaries), 3) for name in means},
            **{name: sum(s[name] for s in summaries) for name in ("collisions", "deadlocks")},
            "slowest_wall_seconds": max(summary["wall_seconds"] for summary in summaries),
        }
