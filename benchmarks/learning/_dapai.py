"""MiningNav's scores as rows of a table."""

from functools import cache

from haulage.driving.fusion.fast import FastNetwork
from haulage.driving.fusion.history import Mode
from haulage.driving.fusion.weights import SHIPPED, read_weights
from haulage.paths.cache import surveyed
from haulage.paths.survey import Survey
from haulage.sim.mining_nav.episode import Handicaps
from haulage.sim.mining_nav.evaluation import Evaluation, scores
from haulage.site.geojson import load_site
from haulage.site.truck import load_model

SEED = 0


@cache
def dapai() -> Survey:
    return surveyed(load_site("dapai"), load_model("xg90g"))


@cache
def shipped() -> FastNetwork:
    return FastNetwork(read_weights(SHIPPED))


def scored(
    evaluation: Evaluation,
    episodes: int,
    handicaps: Handicaps | None = None,
    mode: Mode = Mode.EVIDENTIAL,
) -> dict[str, object]:
    row = scores(list(evaluation.results(episodes, shipped(), mode, handicaps)))
    failures = "; ".join(f"{times} x {why}" for why, times in row["failures"].items())
    return row | {"failures": failures}
