"""Every way into a spot on Dapai: whether the truck takes an evolved path, or the surveyed one."""

from collections.abc import Iterator

import numpy as np

from benchmarks.paths._scenes import approach, dapai
from haulage.sim.scenarios.single_trip import SingleTrip


def measure() -> Iterator[dict[str, object]]:
    survey, runs = dapai(), []
    ways = [way for way in survey.stretches.values() if way.target in survey.spots]
    for way in ways:
        trip = SingleTrip(survey, approach(way))
        while (
            trip.component("paths").navigator.doing.split()[0] != "manoeuvring"
            and not trip.has_arrived
        ):
            trip.run(0.5)
        is_terminal = survey.site.nodes[way.walk[-1]].kind.is_terminal
        runs.append((is_terminal, not trip.has_arrived, trip.sent[-1].path.gears[-1] < 0))
    terminal, evolved, reverses = np.array(runs).T
    for name, these in (("terminals", terminal), ("bays", ~terminal)):
        yield {
            "into": name,
            "ways": int(these.sum()),
            "evolved": int(evolved[these].sum()),
            "ending_in_reverse": int(reverses[these].sum()),
        }
