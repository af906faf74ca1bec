"""A hundred recoveries on each kind of road, in each fusion mode."""

from collections.abc import Iterator

from benchmarks.learning._dapai import SEED, dapai, scored
from haulage.driving.fusion.history import Mode
from haulage.sim.mining_nav.courses import Bend, Task
from haulage.sim.mining_nav.evaluation import Evaluation


def measure() -> Iterator[dict[str, object]]:
    for bend in Bend:
        evaluation = Evaluation(dapai(), Task.RECOVERY, SEED, bend)
        for mode in Mode:
            yield {"bend": bend, "fusion": mode, **scored(evaluation, 100, mode=mode)}
