"""A thousand shifts on random sites, with everything going wrong, and three classic traps."""

from collections import Counter
from collections.abc import Iterator

from haulage.files.shipped import DEFAULT_MODEL
from haulage.sim import trials
from haulage.sim.events import Mishap
from haulage.site.truck import load_model

SHIFTS = 1000


def measure() -> Iterator[dict[str, object]]:
    model = load_model(DEFAULT_MODEL)
    totals: dict[bool, Counter[str]] = {False: Counter(), True: Counter()}
    failed: dict[bool, list[int]] = {False: [], True: []}
    for seed in range(SHIFTS):
        trial = trials.random_trial(seed, model)
        logbook = trial.shift.run(trials.SHIFT_S)
        mishaps = sum(isinstance(event.what, Mishap) for event in trial.events)
        standing = trials.left_standing(logbook)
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
        (trials.same_instant, 1),
        (trials.swapping_ends, 7),
        (trials.parked_on_the_dump, 1),
    ):
        logbook = trap(model).run(hours * 3600)
        yield {
            "trap": trap.__name__.replace("_", " "),
            "loads": len(logbook.deliveries),
            "most_roads_in_a_traversal": trials.most_roads_in_a_traversal(logbook),
            "conflicts": len(logbook.collisions),
            "deadlocks": len(logbook.deadlocks),
        }
