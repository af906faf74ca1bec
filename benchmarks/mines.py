"""Real trucks on twenty generated mines: four trucks for half an hour on each, without ROS."""

import json
import tempfile
from collections import deque
from collections.abc import Iterator
from pathlib import Path

from haulage.files.shipped import DEFAULT_MODEL
from haulage.paths.blocks import surveyed_network
from haulage.paths.surveyor import survey
from haulage.sim.rehearsal import rehearse
from haulage.sim.scenarios.workload import default_fleet, demo_requests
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
        (world,) = deque(
            rehearse(ground, fleet, requests, MINUTES * 60, seed, planned=True), maxlen=1
        )
        yield {
            "seed": seed,
            "unusable": len(ground.warnings()),
            "loads": len(world.logbook.deliveries),
            "collisions": len(world.logbook.collisions),
            "deadlocks": len(world.logbook.deadlocks),
            "closest_gap_m": round(world.referee.closest_m, 1),
        }
