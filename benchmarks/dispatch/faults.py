"""A thousand seeded runs of the token, the store and the executors, under every fault at once."""

import random
from collections import Counter
from collections.abc import Iterator

from haulage.dispatch.request import Request
from haulage.sim.scenarios.outages import DispatchOutages
from haulage.site.fleet import Truck
from haulage.site.geojson import load_site
from haulage.site.model import Kind
from haulage.site.truck import load_model

RUNS = 1_000


def measure() -> Iterator[dict[str, object]]:
    site, model = load_site("underground"), load_model("xg90g")
    shovels, dumps = site.of_kind(Kind.LOAD), site.of_kind(Kind.DUMP)
    events: Counter[str] = Counter()
    failed = []
    for seed in range(RUNS):
        rng = random.Random(seed)
        fleet = [
            Truck(f"truck{number}", model, start, rng.choice((40, 60, 90)), 12.0)
            for number, start in enumerate(rng.sample(site.stops, 1 + seed % 5))
        ]
        requests = [
            Request(
                f"r{number}",
                rng.choice(shovels),
                rng.choice(dumps),
                tonnes=rng.uniform(10, 150),
                priority=rng.randint(0, 1),
                created_s=rng.uniform(0, 20),
            )
            for number in range(2 * len(fleet))
        ]
        outcome = DispatchOutages(site, fleet, requests, seed).run_and_audit()
        events.update(outcome.events, requests=len(requests), loads=len(outcome.dumped))
        failed += [seed] * bool(outcome.faults)
    yield {"runs": RUNS, **dict(sorted(events.items())), "failed_seeds": failed}
