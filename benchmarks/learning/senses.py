"""The same twenty lane runs, with one sensor alone."""

from collections.abc import Iterator

from benchmarks.learning._dapai import SEED, dapai, scored
from haulage.sim.mining_nav.courses import Task
from haulage.sim.mining_nav.episode import Handicaps
from haulage.sim.mining_nav.evaluation import Evaluation


def measure() -> Iterator[dict[str, object]]:
    evaluation = Evaluation(dapai(), Task.LANE, SEED)
    yield {"sensor": "LiDAR", **scored(evaluation, 20, Handicaps(gnss_loss=1.0))}
    yield {"sensor": "GNSS", **scored(evaluation, 20, Handicaps(has_lidar=False))}
