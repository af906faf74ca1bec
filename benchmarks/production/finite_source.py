"""One shovel with exponential times, against the finite-source queue (M/M/1//N).

The formula holds for any distribution of the time away from the shovel, if trucks do not meet
there. So the dump has a place for each truck. The roads are short, because the formula has no time
for two trucks to change places.
"""

import math
from collections.abc import Iterator
from itertools import pairwise
from statistics import fmean, stdev

from benchmarks.production._sites import one_shovel
from haulage.dispatch.request import Request
from haulage.sim.scenarios.workload import default_fleet
from haulage.sim.simulation import Setup, Simulation
from haulage.site.haul_cycle import haul_cycle
from haulage.site.model import Kind
from haulage.site.speed_model import MotionRule
from haulage.site.stations import Station, Stations
from haulage.site.truck import load_model
from haulage.traffic.nominal import nominal_network

FLEETS, LOADS, BATCHES = (2, 4, 6), 1500, 15
LOADING_S, DUMPING_S, STUDENT_T = 600.0, 2400.0, 2.145


def shovel_use(trucks: int, away_s: float, loading_s: float) -> float:
    """The share of the time that the shovel is busy: one less the chance of an empty queue."""
    terms = (math.perm(trucks, n) * (loading_s / away_s) ** n for n in range(trucks + 1))
    return 1 - 1 / sum(terms)


def measure() -> Iterator[dict[str, object]]:
    model, site = load_model("930e"), one_shovel(24.0, 0.0, 12.0, 6, 1.0)
    for trucks in FLEETS:
        shovel = Station("S", Kind.LOAD, rate_tph=3600 * model.payload_t / LOADING_S, spread=1)
        dump = Station("D", Kind.DUMP, dump_s=DUMPING_S, places=trucks, spread=0)
        stations = Stations(site, (shovel, dump))
        network = nominal_network(site, places=stations.places)
        fleet = default_fleet(network, trucks, model)
        alone = haul_cycle(site, fleet[0], "S", "D", MotionRule.CONSTANT)
        away_s = alone["haul_s"] + alone["return_s"] + DUMPING_S
        setup = Setup(network, fleet, [Request("r", "S", "D", 1e8)], 1, stations=stations)
        ends_s = _batch_ends_s(Simulation(setup))
        batches_s = [end_s - start_s for start_s, end_s in pairwise(ends_s)]
        tph = 3600 * model.payload_t * LOADS / sum(batches_s)
        margin = STUDENT_T * stdev(batches_s) / math.sqrt(BATCHES) / fmean(batches_s)
        formula_tph = 3600 * model.payload_t * shovel_use(trucks, away_s, LOADING_S) / LOADING_S
        yield {
            "trucks": trucks,
            "tph": round(tph),
            "interval_95_pct": round(100 * margin, 1),
            "formula_tph": round(formula_tph),
            "difference_pct": round(100 * (tph / formula_tph - 1), 1),
            "with_fixed_times_tph": round(
                3600 * model.payload_t * min(trucks / (away_s + LOADING_S), 1 / LOADING_S)
            ),
            "passed": abs(tph / formula_tph - 1) <= margin,
        }


def _batch_ends_s(simulation: Simulation) -> list[float]:
    """Return when each batch of loads ended. The first, which warms up, is short."""
    skipped, log = 20, simulation.log
    simulation.run(1e8, lambda _: len(log.deliveries) <= skipped + LOADS)
    return [delivery.at_s for delivery in log.deliveries[skipped :: LOADS // BATCHES]]
