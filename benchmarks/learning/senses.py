"""The same twenty lane runs, with a sensor masked. Those with leeway are not the task."""

from collections.abc import Iterator

from benchmarks.learning._dapai import SEED, dapai, scored
from haulage.sim.mining_nav.courses import Task
from haulage.sim.mining_nav.episode import Handicaps
from haulage.sim.mining_nav.evaluation import Evaluation

RUNS = (
    ("LiDAR", Handicaps(gnss_loss=1.0)),
    ("LiDAR", Handicaps(gnss_loss=1.0, leeway_m=4.5)),
    ("GNSS", Handicaps(has_lidar=False)),
    ("neither", Handicaps(gnss_loss=1.0, has_lidar=False, leeway_m=4.5)),
)


def measure() -> Iterator[dict[str, object]]:
    evaluation = Evaluation(dapai(), Task.LANE, SEED)
    for sensor, handicaps in RUNS:
        yield {"sensor": sensor, "leeway": handicaps.leeway_m, **scored(evaluation, 20, handicaps)}
