"""One truck's haul and return on empty roads: what `haulage cycle` prints."""

from collections.abc import Iterable, Iterator
from typing import Any

from haulage.errors import InputError, quoted, suggestion
from haulage.site.centre_lines import (
    Trip,
    is_dead_end,
    road_profile,
    rolling_resistance,
    steady_drive,
    turn_round_s,
)
from haulage.site.energy import powertrain
from haulage.site.fleet import Truck
from haulage.site.matrix import PathMatrix
from haulage.site.model import Pace, Road, Site
from haulage.site.speed_model import Drive, MotionRule, climbing_speeds_mps
from haulage.site.truck import GRAVITY_MPS2, TruckModel

FORMAT = 1
CRAWL_KMH = 3.0


def haul_cycle(
    site: Site, truck: Truck, source: str, target: str, motion: MotionRule = MotionRule.TRUCK
) -> dict[str, Any]:
    """Return the times and the fuel of a loaded drive and of the empty one back, road by road.

    Each is from rest to rest by the quickest way. Loading and dumping are left out. So is turning
    round to reverse on to a spot, which is given apart: `turn_round_s` is for both ends together.
    """
    source, target = _node(site, source, "--from"), _node(site, target, "--to")
    if source == target:
        raise InputError(f"--from and --to are both {source}")
    matrix, engine = PathMatrix(site, motion), powertrain(truck.model)
    segments: list[dict[str, Any]] = []
    turning_s = 0.0
    for leg, ends in (("haul", (source, target)), ("return", (target, source))):
        pace = truck.rated_pace(leg == "haul")
        if (roads := matrix.roads(*ends, pace)) is None:
            raise InputError(_no_way(matrix, truck.model, *ends, pace))
        if motion is MotionRule.TRUCK and is_dead_end(site, roads[-1]):
            turning_s += turn_round_s(truck.model, roads[-1]) * truck.slowness
        for road, drive in zip(roads, _drives(roads, pace, motion), strict=True):
            seconds, rise_m = drive.seconds * truck.slowness, road.points[-1, 2] - road.points[0, 2]
            used = engine.use(seconds, drive.traction_j, drive.retarding_j)
            level_m = max(road.length_m**2 - rise_m**2, 1e-9) ** 0.5
            segments.append(
                {
                    "leg": leg,
                    "from": road.source,
                    "to": road.target,
                    "length_m": road.length_m,
                    "rise_m": float(rise_m),
                    "grade_pct": float(100 * rise_m / level_m),
                    "rolling_resistance_pct": 100 * rolling_resistance(road, truck.model),
                    "time_s": seconds,
                    "mean_kmh": 3.6 * road.length_m / seconds,
                    "fuel_l": 0.0 if engine.is_electric else used,
                    "battery_kwh": used if engine.is_electric else 0.0,
                }
            )

    def total(key: str, *legs: str) -> float:
        values = (each[key] for each in segments if not legs or each["leg"] in legs)
        return round(float(sum(values)), 2)

    return {
        "format": FORMAT,
        "site": site.name,
        "model": truck.model.name,
        "payload_t": truck.capacity_t,
        "motion": str(motion),
        "from": source,
        "to": target,
        "haul_s": total("time_s", "haul"),
        "return_s": total("time_s", "return"),
        "turn_round_s": round(turning_s, 2),
        "fuel_l": total("fuel_l"),
        "battery_kwh": total("battery_kwh"),
        "segments": [
            {
                key: round(value, 3) if isinstance(value, float) else value
                for key, value in s.items()
            }
            for s in segments
        ],
    }


def _drives(roads: tuple[Road, ...], pace: Pace, motion: MotionRule) -> Iterator[Drive]:
    if motion is MotionRule.CONSTANT or pace.vehicle is None:
        return (steady_drive(road, pace, motion) for road in roads)
    whole = Trip(roads, pace.vehicle, pace, turns_round=False)
    return whole.drives(whole.starts_m)


def _node(site: Site, name: str, option: str) -> str:
    alike = [name] if name in site.nodes else [n for n in site.nodes if n.lower() == name.lower()]
    if len(alike) != 1:
        hint = suggestion(name, site.nodes)
        raise InputError(f"{option}: {site.name} has no node {quoted(name)}{hint}")
    return alike[0]


def _no_way(matrix: PathMatrix, model: TruckModel, source: str, target: str, pace: Pace) -> str:
    roads = matrix.roads(source, target, Pace(pace.loaded))
    if roads is None or pace.vehicle is None:
        return f"no road leads from {source} to {target}"
    most, road = max(((road_profile(r, model)[2].max(), r) for r in roads), key=lambda it: it[0])
    weight_n = model.mass_kg(pace.vehicle.payload_t * pace.loaded) * GRAVITY_MPS2
    return (
        f"the {'loaded' if pace.loaded else 'empty'} {model.name} cannot climb the road from "
        f"{road.source} to {road.target}: its grade and rolling resistance come to {most:.0%}, "
        f"and the truck's rimpull overcomes {model.traction_n(0.0) / weight_n:.0%}"
    )


def climbing_warnings(site: Site, fleet: Iterable[Truck]) -> list[str]:
    """Name the worst road of each kind of truck that, loaded, cannot climb it or only crawls."""
    warnings = []
    for model, payload_t in dict.fromkeys((truck.model, truck.capacity_t) for truck in fleet):
        resistances = {road: road_profile(road, model)[2].max() for road in site.ways.values()}
        road = max(resistances, key=resistances.__getitem__)
        speed_kmh = 3.6 * float(climbing_speeds_mps(model, payload_t, resistances[road]))
        if speed_kmh < CRAWL_KMH:
            verb = f"makes only {speed_kmh:.2g} km/h on" if speed_kmh else "cannot climb"
            warnings.append(
                f"with {payload_t:g} t, the {model.name} {verb} the road from {road.source} to "
                f"{road.target}, where grade and rolling resistance come to {resistances[road]:.0%}"
            )
    return warnings
