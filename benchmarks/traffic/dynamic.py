"""The paper's Table 6: five shifts of four hours underground, for each fleet and each scheduler."""

from collections.abc import Iterator
from statistics import fmean, stdev

from haulage.files.shipped import DEFAULT_MODEL
from haulage.report.summary import summarise
from haulage.sim.scenarios.workload import default_fleet
from haulage.sim.simulation import Setup, Simulation
from haulage.site.geojson import load_site
from haulage.site.truck import load_model
from haulage.traffic.nominal import nominal_network

MEANS = ("traversals_per_truck", "idle_terminal_fraction", "idle_bay_fraction")
SUMS = ("loads", "loaded_stops_on_road", "loaded_stops_in_bays", "collisions", "deadlocks")


def measure() -> Iterator[dict[str, object]]:
    network = nominal_network(load_site("underground"))
    for trucks in (2, 3, 4, 5):
        fleet = default_fleet(network, trucks, load_model(DEFAULT_MODEL))
        for scheduler in ("default", "paper"):
            parameters = {"scheduler": scheduler}
            setups = (Setup(network, fleet, seed=seed, parameters=parameters) for seed in range(5))
            shifts = map(Simulation, setups)
            runs = [summarise(shift.run(4 * 3600), "none", 0, 0.0, False, {}) for shift in shifts]
            yield {
                "trucks": trucks,
                "scheduler": scheduler,
                **{name: round(fmean(run[name] for run in runs), 3) for name in MEANS},
                "traversals_sd": round(stdev(run[MEANS[0]] for run in runs), 2),
                **{name: sum(run[name] for run in runs) for name in SUMS},
            }
