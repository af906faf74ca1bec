"""The closed loop: navigator, tracker and truck, from a lane into each of Dapai's spots in turn.

The truck is empty or full, its odometry is noisy, and a machine is parked nearby. A terminal's
spot moves during the approach, by up to `MOVE_M` each way and `MOVE_RAD`. Each run has a time to
arrive.
"""

import math
from collections.abc import Iterator

import numpy as np
import shapely
from numpy.random import Generator

from benchmarks.paths._scenes import approach, dapai
from haulage.messages.paths import Machine, Spotting
from haulage.paths.drivable_area import footprints
from haulage.paths.evolution.checker import room_m
from haulage.paths.evolution.scene import outline
from haulage.paths.onboard.reserved_area import ReservedAreas
from haulage.paths.onboard.world_model import WorldModel
from haulage.paths.survey import Stretch
from haulage.sim.scenarios.single_trip import SingleTrip
from haulage.site.path import Pose

SEEDS = range(10_000, 10_100)
MOVE_M, MOVE_RAD = 3.0, 0.25


def measure(seeds: range = SEEDS) -> Iterator[dict[str, object]]:
    territories = ReservedAreas(dapai())
    runs = np.array([run(seed, territories)[1] for seed in seeds])
    off_m, off_degrees, late_s, moved_m, planned, touched = runs.T
    yield {
        "runs": len(runs),
        "within_0.5_m_and_3_degrees": int(((off_m <= 0.5) & (off_degrees <= 3)).sum()),
        "median_m": round(float(np.median(off_m)), 2),
        "median_degrees": round(float(np.median(off_degrees)), 2),
        "within_3_s": int((np.abs(late_s) <= 3).sum()),
        "spots_moved": int((moved_m > 0).sum()),
        "mean_move_m": round(float(moved_m[moved_m > 0].mean()), 1),
        "evolved": int(planned.sum()),
        "collisions": int(touched.sum()),
    }


def run(seed: int, territories: ReservedAreas) -> tuple[SingleTrip, tuple[float, ...]]:
    survey, rng = dapai(), np.random.default_rng(seed)
    name, spot = list(survey.spots.items())[seed % len(survey.spots)]
    ways = [s for s in survey.stretches.values() if s.target == name]
    way = ways[rng.integers(len(ways))]
    trip = SingleTrip(survey, approach(way), survey.model.payload_t * rng.integers(2), seed)
    is_terminal = survey.site.nodes[spot.node].kind.is_terminal
    goal = _moved(spot.pose, territories.standing(name), rng) if is_terminal else spot.pose
    machines = _parked(way, goal, rng)
    while trip.status.progress_m < trip.permit.length_m - way.length_m - 60.0:
        trip.run(0.5)
    allowed_s = (
        50.0 + way.length_m / 2 + (trip.permit.length_m - way.length_m - trip.status.progress_m) / 4
    )
    due_s = trip.now_s + allowed_s
    trip.tell(WorldModel(machines=machines, spotting=Spotting(spot.node, arrive_s=due_s)))
    trip.run(rng.uniform(0.2, 0.6) * allowed_s)
    if is_terminal:
        trip.tell(WorldModel(machines=machines, spotting=Spotting(spot.node, True, *goal, due_s)))
    trip.run(240)
    body = trip.body
    bodies = footprints(np.array([(m.x, m.y, m.yaw) for m in trip.track[::3]]), survey.model, 0)
    touched = not shapely.covers(survey.site.outline, bodies).all() or any(
        shapely.intersects(outline(machine), bodies).any() for machine in machines
    )
    return trip, (
        math.dist((body.x, body.y), goal[:2]) if trip.has_arrived else math.inf,
        math.degrees(abs(math.remainder(body.yaw - goal[2], math.tau))),
        trip.now_s - due_s,
        math.dist(goal[:2], spot.pose[:2]),
        not np.array_equal(trip.sent[-1].path.poses[-5:], trip.route.path.poses[-5:]),
        touched,
    )


def _moved(pose: Pose, ground: shapely.Geometry, rng: Generator) -> Pose:
    """Draw a pose on the ground that goes with the spot."""
    for _ in range(200):
        x, y, yaw = (pose + rng.uniform(-1, 1, 3) * (MOVE_M, MOVE_M, MOVE_RAD)).tolist()
        if ground.covers(footprints(np.array([(x, y, yaw)]), dapai().model, 1.0)[0]):
            return x, y, yaw
    return pose


def _parked(way: Stretch, goal: Pose, rng: Generator) -> tuple[Machine, ...]:
    """Draw a machine within 3 m of the surveyed way in, and clear of it and of the spot."""
    model = dapai().model
    for _ in range(200):
        x, y, yaw = (goal + rng.uniform(-1, 1, 3) * (18, 18, math.pi)).tolist()
        machine = Machine("dozer", x, y, yaw, 6.0, 3.0, 0.1)
        if (
            0.5
            < room_m(way.path.poses[::2], model, machine).min()
            < 3
            < room_m(np.array([goal]), model, machine)[0]
        ):
            return (machine,)
    return ()
