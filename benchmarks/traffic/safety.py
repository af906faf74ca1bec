"""A thousand shifts on random sites, with everything going wrong, and three classic traps."""

from collections import Counter
from collections.abc import Iterator

from haulage.files.shipped import DEFAULT_MODEL
from haulage.sim.scenarios import traffic_trials
from haulage.sim.scenarios.events import EventKind
from haulage.site.truck import load_model

SHIFTS = 1000


def measure() -> Iterator[dict[str, object]]:
    model = load_model(DEFAULT_MODEL)
    totals: dict[bool, Counter[str]] = {False: Counter(), True: Counter()}
    failed: dict[bool, list[int]] = {False: [], True: []}
    for seed in range(SHIFTS):
        trial = traffic_trials.random_trial(seed, model)
        logbook = trial.simulation.run(traffic_trials.SHIFT_S)
        mishaps = sum(isinstance(event.what, EventKind) for event in trial.events)
        standing = traffic_trials.left_standing(logbook)
        totals[trial.has_through_stops].update(
            shifts=1,
            full_sites=int(trial.is_full),
            trucks=len(logbook.diaries),
            restrictions=len(trial.events) - mishaps,
            mishaps=mishaps,
            loads=len(logbook.deliveries),
            conflicts=len(logbook.collisions),
            deadlocks=len(logbook.deadlocks),
            left_standing=len(standing),
        )
        if logbook.incidents or standing:
            failed[trial.has_through_stops].append(seed)
    for through, total in totals.items():
        yield {
            "stops": "on through roads" if through else "on spurs",
            **total,
            "failed": failed[through],
        }
    for trap, hours in (
        (traffic_trials.same_instant, 1),
        (traffic_trials.swapping_ends, 7),
        (traffic_trials.parked_on_the_dump, 1),
    ):
        logbook = trap(model).run(hours * 3600)
        yield {
            "trap": trap.__name__.replace("_", " "),
            "loads": len(logbook.deliveries),
            "most_roads_in_a_traversal": traffic_trials.most_roads_in_a_traversal(logbook),
            "conflicts": len(logbook.collisions),
            "deadlocks": len(logbook.deadlocks),
        }
