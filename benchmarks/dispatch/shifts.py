"""Tonnes in eight hours on Dapai, with twelve unlike trucks and more work than they can do."""

import random
from collections.abc import Iterator
from dataclasses import replace
from statistics import fmean

from benchmarks.dispatch._policies import FixedAssignment, NearestTruck
from haulage.dispatch.dispatcher import Dispatcher
from haulage.dispatch.lookahead_policy import LookaheadPolicy
from haulage.dispatch.planner import Planner
from haulage.dispatch.policy import DispatchPolicy
from haulage.dispatch.request import Request
from haulage.sim.metrics.run_log import RunLog
from haulage.sim.scenarios.workload import default_fleet
from haulage.sim.simulation import Setup, Simulation
from haulage.site.geojson import load_site
from haulage.site.model import Kind
from haulage.site.truck import load_model
from haulage.traffic.nominal import nominal_network

POLICIES: dict[str, type[DispatchPolicy]] = {
    "ours": LookaheadPolicy,
    "nearest truck": NearestTruck,
    "fixed assignment": FixedAssignment,
}
MODELS = ("xg90g", "830e", "930e", "797f")
SPEEDS_KMH = (45, 28, 22)
SEEDS, HOURS = range(3), 8


def shift(policy: type[DispatchPolicy], seed: int) -> RunLog:
    """Each shovel has three requests of 2,000 to 6,000 t, each to a random dump."""
    network, rng = nominal_network(load_site("dapai")), random.Random(seed)
    models = [load_model(name) for name in MODELS]
    kinds = [(model, speed_kmh) for model in models for speed_kmh in SPEEDS_KMH]
    rng.shuffle(kinds)
    fleet = [
        replace(truck, model=model, capacity_t=model.payload_t, top_speed_mps=speed_kmh / 3.6)
        for truck, (model, speed_kmh) in zip(
            default_fleet(network, len(kinds), models[0]), kinds, strict=True
        )
    ]
    dumps = network.stops(Kind.DUMP)
    requests = [
        Request(f"{shovel}-{number}", shovel, rng.choice(dumps), rng.randrange(2_000, 6_001, 100))
        for number in range(3)
        for shovel in network.stops(Kind.LOAD)
    ]
    dispatcher = Dispatcher(fleet, network, planner=Planner(fleet, network, seed, policy=policy()))
    setup = Setup(network, fleet, requests, seed, dispatcher=dispatcher)
    return Simulation(setup).run(HOURS * 3600)


def measure() -> Iterator[dict[str, object]]:
    for name, policy in POLICIES.items():
        logbooks = [shift(policy, seed) for seed in SEEDS]
        yield {
            "dispatch": name,
            "tonnes": round(fmean(logbook.tonnes for logbook in logbooks)),
            "by_seed": [round(logbook.tonnes) for logbook in logbooks],
            "loads": round(fmean(len(logbook.deliveries) for logbook in logbooks)),
            "requests_begun": round(
                fmean(len({load.request for load in each.deliveries}) for each in logbooks)
            ),
            "idle_fraction": round(fmean(each.idle_fraction(*Kind) for each in logbooks), 3),
            "incidents": sum(len(logbook.incidents) for logbook in logbooks),
        }
