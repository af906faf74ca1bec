"""One truck on Dapai, without ROS, whose nodes die at a random instant of a random trip."""

import math
import random
from collections import Counter
from collections.abc import Iterator

from haulage.messages import Hazard, HazardKind
from haulage.paths.blocks import surveyed_network
from haulage.paths.cache import surveyed
from haulage.paths.onboard.clearance import room_to_pass
from haulage.paths.onboard.world_model import WorldModel
from haulage.paths.survey import Survey
from haulage.sim.scenarios.single_trip import NODES, SingleTrip
from haulage.sim.world.obstacles import Obstacle, ObstacleKind
from haulage.site.geojson import load_site
from haulage.site.model import Pace
from haulage.site.truck import load_model

RUNS = 40
VICTIMS = {
    **{node: (node,) for node in NODES},
    "all but the gate": NODES[:-1],
    "all": NODES,
}
DOWN_S = (2.0, 20.0)
ONWARDS_M, PATIENCE_S = 60.0, 150.0


def measure(runs: int = RUNS) -> Iterator[dict[str, object]]:
    """A truck has gone on once it has arrived, or has come `ONWARDS_M` further."""
    survey = surveyed(load_site("dapai"), load_model("xg90g"))
    for name, victims in VICTIMS.items():
        counts, stuck, off_rad = Counter[str](), [], 0.0
        for seed in range(runs):
            truck = _under_way(survey, seed)
            counts["collided_before"] += (hits := len(truck.simulation.log.collisions)) > 0
            truck.kill(victims, down_s := random.Random(seed).uniform(*DOWN_S))
            truck.run(down_s + 1.0)
            if motion := truck.component("localiser").filter.motion:
                off_rad = max(off_rad, abs(math.remainder(motion.yaw - truck.body.yaw, math.tau)))
            if not _goes_on(truck):
                stuck.append(seed)
            counts["collided"] += len(truck.simulation.log.collisions) > hits
        yield {
            "killed": name,
            "runs": runs,
            "collisions": counts["collided"] + counts["collided_before"],
            "went_on": runs - len(stuck),
            "stood_for_good_in_seeds": stuck,
            "worst_heading_deg": round(math.degrees(off_rad), 1),
        }


def _under_way(survey: Survey, seed: int) -> SingleTrip:
    """In turn, it is in a manoeuvre to a stop, anywhere on the road, and near a rock."""
    rng, network = random.Random(seed), surveyed_network(survey)
    payload_t, kind = rng.choice((0.0, survey.model.payload_t)), seed % 3
    while True:
        start, goal = rng.sample(sorted({spot.node for spot in survey.spots.values()}), 2)
        moves = network.moves(Pace(payload_t > 0)).quickest(network.place_at(start) or "", goal)
        names = [move.name for move in moves]
        names = names[rng.randrange(len(names)) if kind else -1 :] if names else []
        rock = _rock(survey, names[0], rng) if names and kind == 2 else None
        if names and (rock or kind != 2):
            break
    truck = SingleTrip(survey, names, payload_t, seed, whole=True)
    if rock:
        truck.tell(WorldModel(hazards=(rock,)))
        truck.world.obstacles.append(Obstacle(ObstacleKind.ROCK, rock.x, rock.y, 1.0, 1.0, 1.0))
        near_m = rng.uniform(5.0, 40.0)
        while math.dist((truck.body.x, truck.body.y), (rock.x, rock.y)) > near_m:
            truck.step()
            if truck.now_s > PATIENCE_S or truck.has_arrived:
                break
    else:
        at_m = rng.uniform(0.0, min(truck.permit.length_m - 1.0, 250.0))
        while truck.status.progress_m < at_m and truck.now_s < PATIENCE_S:
            truck.step()
    truck.run(rng.uniform(0.0, 0.5))
    return truck


def _rock(survey: Survey, lane: str, rng: random.Random) -> Hazard | None:
    path = survey.stretches[lane].path
    if path.length_m < 160:
        return None
    x, y, yaw = path.pose(int(path.distance_m.searchsorted(100.0)))
    left_m = rng.choice((-1.8, 1.8))
    x, y = x - left_m * math.sin(yaw), y + left_m * math.cos(yaw)
    rock = Hazard("rock", HazardKind.ROCK, x, y, 1.0, 1.0, 1.0, sigma_m=0.1)
    return rock if room_to_pass(survey, lane, rock) else None


def _goes_on(truck: SingleTrip) -> bool:
    from_m, until_s = truck.status.progress_m, truck.now_s + PATIENCE_S
    while not truck.has_arrived and truck.status.progress_m < from_m + ONWARDS_M:
        if truck.now_s > until_s:
            return False
        truck.step()
    return True
