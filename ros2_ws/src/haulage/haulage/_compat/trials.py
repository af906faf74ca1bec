"""The released traffic trials, which give a `Shift` where today's give a `Simulation`."""

from typing import NamedTuple

from haulage._compat.shift import Shift
from haulage.sim.scenarios import traffic_trials
from haulage.sim.scenarios.events import Event
from haulage.sim.scenarios.traffic_trials import MOST_TRUCKS as MOST_TRUCKS
from haulage.sim.scenarios.traffic_trials import SHIFT_S as SHIFT_S
from haulage.sim.scenarios.traffic_trials import TROUBLE_S as TROUBLE_S
from haulage.sim.scenarios.traffic_trials import left_standing as left_standing
from haulage.sim.scenarios.traffic_trials import (
    most_roads_in_a_traversal as most_roads_in_a_traversal,
)
from haulage.sim.scenarios.traffic_trials import random_events as random_events
from haulage.sim.scenarios.traffic_trials import random_site as random_site
from haulage.site.truck import TruckModel


class Trial(NamedTuple):
    shift: Shift
    events: list[Event]
    has_through_stops: bool
    is_full: bool


def random_trial(seed: int, model: TruckModel) -> Trial:
    trial = traffic_trials.random_trial(seed, model)
    return Trial(Shift.of(trial.simulation), *trial[1:])


def same_instant(model: TruckModel) -> Shift:
    return Shift.of(traffic_trials.same_instant(model))


def swapping_ends(model: TruckModel) -> Shift:
    return Shift.of(traffic_trials.swapping_ends(model))


def parked_on_the_dump(model: TruckModel) -> Shift:
    return Shift.of(traffic_trials.parked_on_the_dump(model))
