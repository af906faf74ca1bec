"""Hours within the crusher's grade window on the graded pit, and the tonnes that the window costs.

An hour is one of the shift's clock. It is inside if the crusher had ore, and its mean was within.
"""

from collections.abc import Iterator
from dataclasses import replace
from statistics import fmean

from haulage.dispatch.request import read_requests
from haulage.files.shipped import CONFIG
from haulage.sim.metrics.run_log import RunLog
from haulage.sim.simulation import Setup, Simulation
from haulage.site.fleet import read_fleet
from haulage.site.geojson import load_site
from haulage.site.stations import Stations, read_stations
from haulage.traffic.nominal import nominal_network

PIT, CRUSHER, GRADE = "graded_pit", "CRUSHER", "cu_pct"
TRUCKS, SEEDS, HOURS = (12, 20), range(1, 4), 8


def shift(trucks: int, seed: int, has_window: bool, policy: str = "default") -> tuple[RunLog, int]:
    """Return a shift's log, and how many of its hours were inside the window."""
    site = load_site(PIT)
    listed = read_stations(CONFIG / f"stations/{PIT}.csv", site).listed
    low, high = listed[CRUSHER].windows[GRADE]
    stations = (each if has_window else replace(each, windows={}) for each in listed.values())
    setup = Setup(
        nominal_network(site),
        read_fleet(CONFIG / f"fleets/{PIT}.csv", site)[:trucks],
        read_requests(CONFIG / f"requests/{PIT}.csv", site),
        seed,
        parameters={"dispatch": policy},
        stations=Stations(site, stations),
    )
    log, inside = Simulation(setup).run(HOURS * 3600), 0
    feed = [load for load in log.loads() if load.target == CRUSHER]
    for hour in range(HOURS):
        if loads := [load for load in feed if load.dumped_s // 3600 == hour]:
            grades = [log.requests[load.request].grades[GRADE] for load in loads]
            inside += low <= round(fmean(grades, [load.tonnes for load in loads]), 9) <= high
    return log, inside


def measure() -> Iterator[dict[str, object]]:
    for trucks in TRUCKS:
        free, held = ([shift(trucks, seed, on) for seed in SEEDS] for on in (False, True))
        free_t, held_t = (fmean(log.tonnes for log, _ in runs) for runs in (free, held))
        hours, cost = HOURS * len(SEEDS), 1 - held_t / free_t
        inside = sum(count for _, count in held)
        yield {
            "trucks": trucks,
            "hours": hours,
            "inside": inside,
            "inside_without": sum(count for _, count in free),
            "tonnes": round(held_t),
            "tonnes_without": round(free_t),
            "cost_pct": round(100 * cost, 1),
            "passed": inside >= 0.95 * hours and cost < 0.05,
        }
