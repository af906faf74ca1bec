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
TRUCKS, SEEDS, HOURS = 12, range(1, 3), 8
WINDOWS = (0.62, 0.78), (0.73, 0.83), (0.57, 0.67)
"""The pit's own, and a rich and a lean one that its two ores do not meet by chance."""
Window = tuple[float, float]


def shift(seed: int, window: Window | None) -> RunLog:
    site = load_site(PIT)
    listed = read_stations(CONFIG / f"stations/{PIT}.csv", site).listed
    listed[CRUSHER] = replace(listed[CRUSHER], windows={GRADE: window} if window else {})
    setup = Setup(
        nominal_network(site),
        read_fleet(CONFIG / f"fleets/{PIT}.csv", site)[:TRUCKS],
        read_requests(CONFIG / f"requests/{PIT}.csv", site),
        seed,
        stations=Stations(site, listed.values()),
    )
    return Simulation(setup).run(HOURS * 3600)


def hours_inside(log: RunLog, window: Window) -> int:
    feed, inside = [load for load in log.loads() if load.target == CRUSHER], 0
    for hour in range(HOURS):
        if loads := [load for load in feed if load.dumped_s // 3600 == hour]:
            grades = [log.requests[load.request].grades[GRADE] for load in loads]
            mean = fmean(grades, [load.tonnes for load in loads])
            inside += window[0] <= round(mean, 9) <= window[1]
    return inside


def crushed_t(log: RunLog) -> float:
    return sum(load.tonnes for load in log.loads() if load.target == CRUSHER)


def measure() -> Iterator[dict[str, object]]:
    free, hours = [shift(seed, None) for seed in SEEDS], HOURS * len(SEEDS)
    for window in WINDOWS:
        held = [shift(seed, window) for seed in SEEDS]
        inside, by_chance = (sum(hours_inside(log, window) for log in it) for it in (held, free))
        held_t, free_t = (fmean(log.tonnes for log in logs) for logs in (held, free))
        yield {
            "window": f"{window[0]} to {window[1]}",
            "hours": hours,
            "inside": inside,
            "inside_without": by_chance,
            "tonnes": round(held_t),
            "tonnes_without": round(free_t),
            "cost_pct": round(100 * (1 - held_t / free_t), 1),
            "crushed_t": round(fmean(map(crushed_t, held))),
            "crushed_t_without": round(fmean(map(crushed_t, free))),
            "passed": inside >= 0.95 * hours and held_t > 0.95 * free_t,
        }
