"""Twenty trucks for an hour on Dapai with its surveyed heights, four of them with scanners."""

from collections.abc import Iterator

from benchmarks.driving._scans import folder
from haulage.files.shipped import DEFAULT_MODEL
from haulage.sim.scenarios.hazard_evaluation import Network, score
from haulage.sim.scenarios.hazard_shift import HazardShift
from haulage.site.geojson import load_site
from haulage.site.truck import load_model

TRUCKS, ACTIVE, HOURS, SEED = 20, 4, 1.0, 1


def measure() -> Iterator[dict[str, object]]:
    site = load_site(folder().parent / "mines" / "dapai_3d.geojson")
    shift = HazardShift(site, load_model(DEFAULT_MODEL), TRUCKS, HOURS, SEED)
    scores = score(shift, Network(ACTIVE))
    yield {**scores, "passed": scores["recall"] >= 0.95}
