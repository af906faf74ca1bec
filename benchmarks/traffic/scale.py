"""Replans on sites of 300 to 3,000 nodes. Each size has a process of its own, for its memory."""

import multiprocessing
import resource
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from statistics import median, quantiles

from benchmarks.traffic._large_site import TRUCKS_PER_PIT, large_site
from haulage.files.shipped import DEFAULT_MODEL
from haulage.messages import Permit
from haulage.sim.scenarios.workload import default_fleet
from haulage.sim.simulation import Setup, Simulation
from haulage.site.truck import load_model
from haulage.traffic.controller import TrafficController
from haulage.traffic.nominal import nominal_network

FLEETS = (30, 100, 300)
MINUTES = 15
DELAYS = 0.1


def measure() -> Iterator[dict[str, object]]:
    for trucks in FLEETS:
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            yield pool.submit(one_size, trucks, MINUTES).result()


def one_size(trucks: int, minutes: float) -> dict[str, object]:
    """Each trip is to a load point or a dump anywhere on the site, so all trucks share roads."""
    network = nominal_network(large_site(trucks // TRUCKS_PER_PIT, seed=1))
    fleet = default_fleet(network, trucks, load_model(DEFAULT_MODEL))
    shift = Simulation(Setup(network, fleet, delays=DELAYS))
    traffic = shift.bus.component("traffic").controller
    assert isinstance(traffic, TrafficController)
    update, replans_s = traffic.update, []

    def timed(now_s: float) -> list[Permit]:
        before, started_s = traffic.replans, time.perf_counter()
        permits = update(now_s)
        if traffic.replans > before:
            replans_s.append(time.perf_counter() - started_s)
        return permits

    traffic.update = timed  # type: ignore[method-assign]
    logbook = shift.run(60 * minutes)
    return {
        "trucks": trucks,
        "nodes": len(network.site.nodes),
        "replans": len(replans_s),
        "median_replan_s": round(median(replans_s), 3),
        "p95_replan_s": round(quantiles(replans_s, n=20)[-1], 3),
        "longest_replan_s": round(max(replans_s), 2),
        "peak_memory_mb": round(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024),
        "traversals": sum(diary.traversals for diary in logbook.diaries.values()),
        "conflicts": len(logbook.collisions),
        "deadlocks": len(logbook.deadlocks),
    }
