"""Twenty runs of 1,500 m, with both sensors and with some of the GNSS fixes lost."""

from collections.abc import Iterator

from benchmarks.learning._dapai import SEED, dapai, scored
from haulage.sim.mining_nav.courses import Task
from haulage.sim.mining_nav.episode import Handicaps
from haulage.sim.mining_nav.evaluation import Evaluation


def measure() -> Iterator[dict[str, object]]:
    evaluation = Evaluation(dapai(), Task.LANE, SEED)
    for loss in (0.0, 0.04):
        yield {"gnss_loss": loss, **scored(evaluation, 20, Handicaps(gnss_loss=loss))}
