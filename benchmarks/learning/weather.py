"""The first eight lane runs in each kind of weather."""

from collections.abc import Iterator

from benchmarks.learning._dapai import SEED, dapai, scored
from haulage.sim.mining_nav.courses import Task
from haulage.sim.mining_nav.episode import Handicaps
from haulage.sim.mining_nav.evaluation import Evaluation
from haulage.sim.sensors.suite import Conditions
from haulage.sim.sensors.weather import WEATHERS


def measure() -> Iterator[dict[str, object]]:
    evaluation = Evaluation(dapai(), Task.LANE, SEED)
    for name, air in WEATHERS.items():
        if air.extinction_per_m:
            yield {"weather": name, **scored(evaluation, 8, Handicaps(Conditions(weather=air)))}
