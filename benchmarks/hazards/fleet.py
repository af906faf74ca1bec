"""Twenty trucks on Dapai for an hour: each policy, over the number of trucks with scanners.

Fixes are good to 10 m. Radios reach 300 m and lose a tenth of all frames.
"""

from collections.abc import Iterator

from haulage.files.shipped import DEFAULT_MODEL
from haulage.hazards.sharing import Policy
from haulage.sim.scenarios.hazard_evaluation import Network, score
from haulage.sim.scenarios.hazard_shift import HazardShift
from haulage.site.geojson import load_site
from haulage.site.truck import load_model

TRUCKS, HOURS, SEED = 20, 1.0, 1
ACTIVE = (1, 2, 4, 8)
POLICIES = ((Policy.PEER, 0), (Policy.BASE, 3), (Policy.BASE, 1), (None, 0))
"""With the number of base stations."""


def measure() -> Iterator[dict[str, object]]:
    shift = HazardShift(load_site("dapai"), load_model(DEFAULT_MODEL), TRUCKS, HOURS, SEED)
    for active in ACTIVE:
        for policy, bases in POLICIES:
            scores = score(shift, Network(active, policy, bases))
            yield {"active": active, "policy": str(policy or "none"), "bases": bases, **scores}
