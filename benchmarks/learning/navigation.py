"""Fifty drives of at least 1,000 m, each through a junction or more."""

from collections.abc import Iterator

from benchmarks.learning._dapai import SEED, dapai, scored
from haulage.sim.mining_nav.courses import Task
from haulage.sim.mining_nav.evaluation import Evaluation


def measure() -> Iterator[dict[str, object]]:
    yield scored(Evaluation(dapai(), Task.NAVIGATION, SEED), 50)
