"""The whole stack at `vehicle` fidelity: four trucks for half an hour on twenty generated mines."""

import json
import tempfile
from collections.abc import Iterator
from pathlib import Path

from haulage.files.shipped import DEFAULT_MODEL
from haulage.paths.blocks import surveyed_network
from haulage.paths.surveyor import survey
from haulage.sim.scenarios.workload import default_fleet, demo_requests
from haulage.sim.simulation import Fidelity, Setup, Simulation
from haulage.sim.sitegen.open_pits import generated_mine
from haulage.site.geojson import load_site
from haulage.site.truck import load_model

SEEDS = range(100, 120)
TRUCKS, MINUTES = 4, 30


def measure() -> Iterator[dict[str, object]]:
    model = load_model(DEFAULT_MODEL)
    for seed in SEEDS:
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "mine.geojson").write_text(json.dumps(generated_mine(seed)))
            ground = survey(load_site(Path(folder, "mine.geojson")), model)
        network = surveyed_network(ground)
        fleet = default_fleet(network, TRUCKS, model)
        requests = demo_requests(network, fleet, MINUTES, seed)
        simulation = Simulation(Setup(ground, fleet, requests, seed, Fidelity.VEHICLE))
        log = simulation.run(MINUTES * 60)
        yield {
            "seed": seed,
            "unusable": len(ground.warnings()),
            "loads": len(log.deliveries),
            "collisions": len(log.collisions),
            "deadlocks": len(log.deadlocks),
            "closest_gap_m": simulation.world.results()["closest_gap_m"],
        }
