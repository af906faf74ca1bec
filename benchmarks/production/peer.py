"""Steady speeds on grades, against `minehaulsim`'s for the same mass and power at the wheels."""

from collections.abc import Iterator
from importlib import import_module
from importlib.util import find_spec
from typing import Any

from benchmarks.production._sites import straight_roads
from haulage.errors import InputError
from haulage.site.centre_lines import trip
from haulage.site.fleet import Truck
from haulage.site.truck import TruckModel, load_model

CLASSES = "CAT_777G", "CAT_785D", "CAT_793F"
GRADES_PCT = (-12, -10, -8, -6, 2, 4, 6, 8, 10, 12)
RAMP_M, ROLLING_PCT, LIMIT_KMH = 6000.0, 2.0, 55.0
"""The peer's curves end at this speed."""


def steady_kmh(model: TruckModel, grade_pct: float, loaded: bool) -> float:
    """Drive a long ramp from rest, and return the speed three quarters of the way along."""
    places = {"S": (0.0, 0.0, 0.0), "D": (RAMP_M, 0.0, RAMP_M * grade_pct / 100)}
    site = straight_roads(places, [("S", "D")], LIMIT_KMH)
    pace = Truck.standard("truck", model, "S").pace(loaded)
    return 3.6 * trip(site, site.roads, pace).drive(to_m=0.75 * RAMP_M).end_mps


def our_models(peer: Any) -> dict[str, TruckModel]:
    """The peer's truck in our terms: by its powers at the wheels, and by its own curves."""
    members = load_model("830e").model_dump() | {"empty_t": peer.empty_t}
    members |= {"payload_t": peer.payload_mean_t, "rolling_resistance": ROLLING_PCT / 100}
    (kmh, rimpull_kn), (_, retarder_kn) = peer.rimpull_kn[-1], peer.retarder_kn[-1]
    powers = {"power_kw": rimpull_kn * kmh / 3.6, "retarder_kw": retarder_kn * kmh / 3.6}
    forces = {"traction_kn": peer.rimpull_kn[0][1], "retarder_kn": peer.retarder_kn[0][1]}
    curves = {"rimpull_curve": peer.rimpull_kn, "retarder_curve": peer.retarder_kn}
    return {
        "powers": TruckModel.model_validate(members | powers | forces),
        "curves": TruckModel.model_validate(members | curves),
    }


def measure() -> Iterator[dict[str, object]]:
    if not find_spec("minehaulsim"):
        raise InputError("this benchmark needs minehaulsim 0.12.1")
    trucks = import_module("minehaulsim.equipment.catalog").TRUCKS
    peer_kmh = import_module("minehaulsim.network.kinematics").attainable_speed_kmh
    for peer in map(trucks.get, CLASSES):
        for given, model in our_models(peer).items():
            speeds = {
                (grade_pct, loaded): (
                    steady_kmh(model, grade_pct, loaded),
                    peer_kmh(
                        peer, model.mass_kg(model.payload_t * loaded) / 1000, grade_pct, ROLLING_PCT
                    ),
                )
                for grade_pct in GRADES_PCT
                for loaded in (False, True)
            }
            worst = max(abs(ours / theirs - 1) for ours, theirs in speeds.values())
            yield {
                "truck": peer.name,
                "given": given,
                "loaded_up_10_pct_kmh": round(speeds[10, True][0], 1),
                "peer_kmh": round(speeds[10, True][1], 1),
                "cases": len(speeds),
                "worst_difference_pct": round(100 * worst, 1),
                "passed": worst <= 0.05,
            }
