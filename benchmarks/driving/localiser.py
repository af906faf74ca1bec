"""The localiser's claimed sigma against its true error, with one faulty sensor and with none."""

import statistics
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from haulage.localisation import faults
from haulage.paths.blocks import surveyed_network
from haulage.paths.cache import surveyed
from haulage.sim.scenarios.localiser_trials import LIES, Drive, Outcome, random_drive, run_drive
from haulage.sim.scenarios.workload import EMPTY, hauls
from haulage.sim.world.mine import STEP_S
from haulage.site.geojson import load_site
from haulage.site.model import Site
from haulage.site.path import Route
from haulage.site.truck import TruckModel, load_model

FAULTY, SOUND = 500, 100
VENUES = (("dapai", "xg90g"), ("graded_pit", "930e"))
NAMES = {
    "gnss": faults.GNSS,
    "gyroscope": faults.GYROSCOPE,
    "orientation": faults.ORIENTATION,
    "wheels": faults.WHEELS,
    "steering": faults.STEERING,
    "heading": faults.HEADING,
}


class Venue(NamedTuple):
    site: Site
    model: TruckModel
    routes: list[Route]


def venues() -> list[Venue]:
    found = []
    for site, model in VENUES:
        survey = surveyed(load_site(site), load_model(model))
        network, routes = surveyed_network(survey), []
        for pair in hauls(network):
            for source, target in (pair, pair[::-1]):
                moves = network.moves(EMPTY).quickest(network.place_at(source) or "", target)
                routes.append(survey.route(1, [move.name for move in moves], EMPTY))
        found.append(Venue(survey.site, survey.model, routes))
    return found


def drive_of(places: list[Venue], seed: int, is_faulty: bool) -> Drive:
    """Each fault is tried on each site in turn."""
    turn, lie = divmod(seed, len(LIES))
    venue = places[(turn + lie) % len(places)]
    return random_drive(*venue, seed, LIES[lie] if is_faulty else None)


def measure(faulty: int = FAULTY, sound: int = SOUND) -> Iterator[dict[str, object]]:
    places, outcomes = venues(), defaultdict[str, dict[int, Outcome]](dict)
    for seed in range(faulty):
        drive = drive_of(places, seed, True)
        outcomes[drive.faults[0].sensor][seed] = run_drive(drive)
    for seed in range(faulty, faulty + sound):
        outcomes["none"][seed] = run_drive(drive_of(places, seed, False))
    for sensor, by_seed in outcomes.items():
        runs = by_seed.values()
        worst_m, worst_seed = max((run.worst_confident_m, seed) for seed, run in by_seed.items())
        _, error_m, sigma_m, speed_mps = np.array(
            [each for run in runs for each in run.estimates]
        ).T
        own = NAMES.get(sensor, "nothing")
        yield {
            "faulty_sensor": sensor,
            "drives": len(runs),
            "km": round(float(np.abs(speed_mps).sum()) * STEP_S / 1000, 1),
            "poses": len(error_m),
            "over_2_m_claiming_under_1_m": int(((error_m > 2) & (sigma_m < 1)).sum()),
            "worst_claiming_under_1_m": round(worst_m, 2),
            "its_seed": worst_seed,
            "within_two_sigma": round(float((error_m <= 2 * sigma_m).mean()), 4),
            "median_error_m": round(statistics.median(error_m), 3),
            "median_sigma_m": round(statistics.median(sigma_m), 3),
            "drives_naming_it": sum(any(own in name for name in run.named) for run in runs),
            "drives_naming_another": sum(any(own not in n for n in run.named) for run in runs),
        }
