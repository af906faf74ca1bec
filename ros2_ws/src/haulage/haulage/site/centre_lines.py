"""The speed model along the centre lines of roads, for where there is no survey of driven lines."""

import math
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import accumulate, pairwise

import numpy as np

from haulage.site.model import ASSUMED_WIDTH_M, Floats, Pace, Road, Site
from haulage.site.speed_model import (
    Course,
    Drive,
    MotionRule,
    Vehicle,
    bend_limits_mps,
    climbing_speeds_mps,
    retarder_limits_mps,
)
from haulage.site.truck import GRAVITY_MPS2, TruckModel

STEP_M, MOST_STEPS = 3.0, 5000
ROUNDING = 0.8
"""A corner is spread over a Gaussian of so many truck lengths, as a surveyed lane rounds it."""
JUNCTION_RADII = 2.0
"""Within so many turning radii of a junction, a truck keeps to the slower road's speed."""
TIGHT, TIGHT_MPS = 0.45, 2.0
"""On a road narrower than its turning circle, a truck creeps through a bend of this share of full
lock, since it has no room to ease into it."""
REVERSING_S_PER_M, SHUNTING_S_PER_M, ROOMY = 3.3, 4.3, 2.5
"""To turn round and reverse on to a spot takes this much more than a plain stop, for each metre of
the truck's length: in one reverse on a road that is ROOMY truck lengths wide, or else by shunting.
They are fitted to the manoeuvres at `vehicle` fidelity."""
TURN_M = 5.0
"""That time is spread over so much of the road's end, since a permit may end just short of it."""
CONTEXT_M = 150.0
"""A road's times take so much of the roads before and after it into account."""


def turn_round_s(model: TruckModel, road: Road) -> float:
    """Return the time to turn round at the end of a road."""
    is_roomy = _width_m(road) >= ROOMY * model.length_m
    return (REVERSING_S_PER_M if is_roomy else SHUNTING_S_PER_M) * model.length_m


@lru_cache(8192)
def road_profile(road: Road, model: TruckModel) -> tuple[Floats, Floats, Floats]:
    """Return distances along a road, and the heading and the resistance of each step between."""
    steps = min(max(math.ceil(road.length_m / STEP_M), 2), MOST_STEPS)
    along_m = np.linspace(0.0, road.length_m, steps + 1)
    east_m, north_m, _ = np.diff(road.points_at(along_m), axis=0).T
    middles_m, half_m = (along_m[1:] + along_m[:-1]) / 2, model.length_m / 2
    rear_m, front_m = (middles_m - half_m).clip(0), (middles_m + half_m).clip(None, road.length_m)
    rear_z, front_z = (np.interp(m, road.distance_m, road.points[:, 2]) for m in (rear_m, front_m))
    grade = (front_z - rear_z) / (front_m - rear_m)
    return along_m, np.arctan2(north_m, east_m), grade + rolling_resistance(road, model)


def rolling_resistance(road: Road, model: TruckModel) -> float:
    return model.rolling_resistance if road.rolling_resistance is None else road.rolling_resistance


@lru_cache(16384)
def steady_drive(road: Road, pace: Pace, rule: MotionRule) -> Drive:
    """Drive a road with no bends and no inertia. The time is infinite if it is too steep."""
    if pace.vehicle is None:
        return Drive(road.travel_s(pace))
    model, payload_t = pace.vehicle.model, pace.vehicle.payload_t * pace.loaded
    along_m, _, resistance = road_profile(road, model)
    step_m, speeds_mps = float(along_m[1]), np.full(len(resistance), road.speed_mps(pace))
    seconds = road.travel_s(pace)
    if rule is MotionRule.TRUCK:
        speeds_mps = np.minimum(speeds_mps, retarder_limits_mps(model, payload_t, resistance))
        speeds_mps = np.minimum(speeds_mps, climbing_speeds_mps(model, payload_t, resistance))
        seconds = float((step_m / speeds_mps).sum()) if speeds_mps.all() else math.inf
    force_n = model.mass_kg(payload_t) * GRAVITY_MPS2 * resistance
    retarding_n = (-force_n).clip(0, model.retarder_n(float(speeds_mps.min())))
    return Drive(seconds, step_m * float(force_n.clip(0).sum()), step_m * float(retarding_n.sum()))


class Trip:
    """One truck's drive along some roads, from rest to rest.

    It stops to turn round wherever it goes back the way it came, and at its end if `turns_round`.
    `limits_mps` has a further speed limit for each road, or is empty.
    """

    def __init__(
        self,
        roads: Sequence[Road],
        vehicle: Vehicle,
        pace: Pace,
        turns_round: bool,
        limits_mps: Sequence[float] = (),
    ) -> None:
        model, payload_t = vehicle.model, vehicle.payload_t * pace.loaded
        self.starts_m = list(accumulate((road.length_m for road in roads), initial=0.0))
        profiles = [road_profile(road, model) for road in roads]
        ends = list(accumulate(len(headings) for _, headings, _ in profiles))
        along_m = (at_m + each[0][1:] for at_m, each in zip(self.starts_m, profiles, strict=False))
        distance_m = np.concatenate([[0.0], *along_m])
        headings, resistance = (np.concatenate([each[i] for each in profiles]) for i in (1, 2))
        road_mps = [road.speed_mps(pace) for road in roads]
        road_mps = list(map(min, road_mps, limits_mps)) if limits_mps else road_mps
        counts, reach_m = np.diff([0, *ends]), JUNCTION_RADII / model.max_curvature
        step_mps = np.repeat(road_mps, counts)
        for node_m, pair in zip(self.starts_m[1:], pairwise(road_mps), strict=False):
            near = slice(*distance_m.searchsorted((node_m - reach_m, node_m + reach_m)))
            step_mps[near] = step_mps[near].clip(None, min(pair))
        step_mps = np.minimum(step_mps, retarder_limits_mps(model, payload_t, resistance))
        limit_mps = np.minimum(np.append(step_mps, 0.0), np.append(0.0, step_mps))
        widths_m = np.repeat([_width_m(road) for road in roads], counts)
        turning = [i for i, (a, b) in enumerate(pairwise(roads)) if a.source == b.target]
        turns = [ends[i] for i in turning]
        for first, last in pairwise([0, *turns, ends[-1]]):
            inner = slice(first + 1, last)
            curvatures = _curvatures(distance_m[first : last + 1], headings[first:last], model)
            is_tight = curvatures > TIGHT * model.max_curvature
            is_tight &= widths_m[inner] < 2 / model.max_curvature
            bends_mps = np.where(is_tight, TIGHT_MPS, bend_limits_mps(curvatures))
            limit_mps[inner] = np.minimum(limit_mps[inner], bends_mps)
        limit_mps[turns] = 0.0
        self.course = Course(model, payload_t, distance_m, resistance, limit_mps)
        turning += [len(roads) - 1] * turns_round
        self._turns = [
            (self.starts_m[i + 1], min(TURN_M, roads[i].length_m), turn_round_s(model, roads[i]))
            for i in turning
        ]

    def drive(
        self,
        from_m: float = 0.0,
        to_m: float = math.inf,
        start_mps: float = 0.0,
        stop_m: float = math.inf,
    ) -> Drive:
        """As `Course.drive`, with the time to turn round."""
        drive = self.course.drive(from_m, to_m, start_mps, stop_m)
        for end_m, over_m, turn_s in self._turns:
            if (within_m := min(to_m, end_m) - max(from_m, end_m - over_m)) > 0:
                drive = drive._replace(seconds=drive.seconds + turn_s * within_m / over_m)
        return drive

    def drives(self, marks_m: Sequence[float], start_mps: float = 0.0) -> Iterator[Drive]:
        """Yield the drive from each of these distances to the next."""
        for from_m, to_m in pairwise(marks_m):
            yield (drive := self.drive(from_m, to_m, start_mps))
            start_mps = drive.end_mps


@lru_cache(512)
def trip(
    site: Site, roads: tuple[Road, ...], pace: Pace, limits_mps: tuple[float, ...] = ()
) -> Trip:
    """A truck turns round at a stop that has no way on. The pace's slowness is left out."""
    if pace.vehicle is None:
        raise ValueError("the speed model needs a pace that names its vehicle")
    return Trip(roads, pace.vehicle, pace, is_dead_end(site, roads[-1]), limits_mps)


def is_dead_end(site: Site, road: Road) -> bool:
    return all(onward.target == road.source for onward in site.exits[road.target])


def passing_times_s(site: Site, pace: Pace, marks_m: dict[Road, list[float]]) -> dict[Road, Floats]:
    """Return the time to each mark of each way, for a truck that comes and goes straightest on.

    A truck that turns off or on loses time on the road before or after, which knows nothing of it.
    That is charged to the side road, so that the times of a trip's roads add up to about its own.
    """
    entries: dict[str, list[Road]] = {node: [] for node in site.nodes}
    for road in site.ways.values():
        entries[road.target].append(road)
    times_s, around = {}, {}
    for road, along_m in marks_m.items():
        before, after = _straight_on(site, entries, road, -1), _straight_on(site, entries, road, 1)
        whole = trip(site, (*before[::-1], road, *after), pace)
        start_m = whole.starts_m[len(before)]
        head_m, tail_m = (
            min(each[0].length_m, CONTEXT_M) if each else 0.0 for each in (before, after)
        )
        marks = [start_m - head_m, *(start_m + at_m for at_m in along_m)]
        drives = whole.drives([0.0, *marks, marks[-1] + tail_m])
        _, head_s, *own_s, tail_s = (drive.seconds for drive in drives)
        times_s[road], around[road] = (
            np.cumsum([0.0, *own_s]),
            (before, head_m, head_s, after, tail_m, tail_s),
        )
    charged_s = {road: each.copy() for road, each in times_s.items()}
    for road, (before, head_m, head_s, after, tail_m, tail_s) in around.items():
        for other in before[:1]:
            from_s = np.interp(other.length_m - head_m, marks_m[other], times_s[other])
            charged_s[road][1:] += max(head_s - (times_s[other][-1] - from_s), 0.0)
        for other in after[:1]:
            to_s = np.interp(tail_m, marks_m[other], times_s[other])
            charged_s[road][-1] += max(tail_s - to_s, 0.0)
    return charged_s


def _straight_on(site: Site, entries: dict[str, list[Road]], road: Road, step: int) -> list[Road]:
    """Return the roads that follow one most nearly in line, or with a `step` of -1 precede it."""
    found = [road]
    while sum(each.length_m for each in found[1:]) < 2 * CONTEXT_M:
        last = found[-1]
        pairs = (
            [(last, each) for each in site.exits[last.target]]
            if step > 0
            else [(each, last) for each in entries[last.source]]
        )
        onward = [
            (a, b) for a, b in pairs if a.source != b.target and (a, b)[step > 0] not in found
        ]
        if not onward:
            break
        found.append(min(onward, key=lambda pair: _corner_rad(*pair))[step > 0])
    return found[1:]


def _width_m(road: Road) -> float:
    return road.width_m or ASSUMED_WIDTH_M[road.lanes]


def _corner_rad(into: Road, out_of: Road) -> float:
    (ax, ay, _), (bx, by, _) = (
        into.points[-1] - into.points[-2],
        out_of.points[1] - out_of.points[0],
    )
    return abs(math.atan2(ax * by - ay * bx, ax * bx + ay * by))


def _curvatures(distance_m: Floats, headings: Floats, model: TruckModel) -> Floats:
    """Return the curvature at each inner point of a line that is driven without turning round."""
    sigma_m, inner_m = ROUNDING * model.length_m, distance_m[1:-1]
    turned_rad = np.unwrap(headings) - headings[0]
    middles_m = (distance_m[1:] + distance_m[:-1]) / 2
    offsets = np.linspace(-3.0, 3.0, 25)
    weights = offsets * np.exp(-(offsets**2) / 2)
    around_rad = np.interp(inner_m[:, None] + sigma_m * offsets, middles_m, turned_rad)
    curvatures = around_rad @ weights / (sigma_m * offsets @ weights)
    return np.asarray(np.abs(curvatures).clip(None, model.max_curvature))
