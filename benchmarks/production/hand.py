"""`haulage cycle` on the copper pit, against times worked out by hand at steady speeds."""

from collections.abc import Iterator

from benchmarks.production._sites import COPPER_PIT, reference_site
from haulage.site.fleet import Truck
from haulage.site.haul_cycle import haul_cycle
from haulage.site.truck import load_model

BY_HAND_S = {
    ("SHOVEL_ORE1", "CRUSHER"): (743, 284),
    ("SHOVEL_ORE2", "CRUSHER"): (899, 343),
    ("SHOVEL_WASTE", "WASTE_DUMP"): (561, 232),
}
"""A 930E's haul and return at 2% rolling resistance, with no starts, bends or manoeuvres."""


def measure() -> Iterator[dict[str, object]]:
    site, model = reference_site(COPPER_PIT), load_model("930e")
    for (source, target), (haul_s, return_s) in BY_HAND_S.items():
        cycle = haul_cycle(site, Truck.standard("truck", model, source), source, target)
        excess = cycle["haul_s"] / haul_s - 1
        yield {
            "route": f"{source} to {target}",
            "haul_s": round(cycle["haul_s"]),
            "hand_haul_s": haul_s,
            "difference_pct": round(100 * excess, 1),
            "return_s": round(cycle["return_s"]),
            "hand_return_s": return_s,
            "turn_round_s": round(cycle["turn_round_s"]),
            "fuel_l": round(cycle["fuel_l"]),
            "passed": abs(excess) <= 0.1 and cycle["return_s"] >= return_s,
        }
