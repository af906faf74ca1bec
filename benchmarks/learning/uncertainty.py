"""How well the steering's uncertainty tells a spoiled scan from a clean one of the same place.

The dust is the simulator's, and a blinded scanner has lost the beams within an angle of ahead.
"""

import math
from collections.abc import Iterator

import numpy as np
from scipy.stats import bootstrap, mannwhitneyu

from benchmarks.learning._dapai import SEED, dapai, shipped
from haulage.driving.fusion.behaviour import situation, without_gnss
from haulage.driving.fusion.prediction import Situation
from haulage.driving.gate.limits import Limits
from haulage.driving.route_progress import RouteProgress
from haulage.driving.sparse.voxels import voxelise
from haulage.messages import Motion
from haulage.sim.mining_nav.courses import Courses, Task
from haulage.sim.scenarios.proving_ground import Ground, pose_beside
from haulage.sim.sensors.suite import Conditions, Suite
from haulage.sim.sensors.weather import weather
from haulage.site.model import Floats, Singles

COURSES, PLACES = 25, 12
AIRS = ("clear", "dust", "dust:3", "dust:6")
BLINDED_DEG = (45, 90, 180)


def measure() -> Iterator[dict[str, object]]:
    ground, network = Ground(dapai().site, SEED), shipped()
    suites = {
        air: Suite(ground.scene, dapai().model, Conditions(weather=weather(air)), air)
        for air in AIRS
    }
    sigmas: dict[str, list[list[float]]] = {}
    for motion, told in _places(ground):
        scans = {air: suite.scan(motion, ()) for air, suite in suites.items()}
        scans |= {f"blinded {deg}°": _blinded(scans["clear"], deg) for deg in BLINDED_DEG}
        for kind, scan in scans.items():
            seen = network.encode(voxelise(scan, network.profile))
            both = (network.decide(*seen, each) for each in (told, without_gnss(told)))
            sigmas.setdefault(kind, []).append([math.sqrt(each.variances[0, 0]) for each in both])
    for column, gnss in enumerate((True, False)):
        clean = np.array(sigmas["clear"])[:, column]
        for kind, rows in sigmas.items():
            spoiled = np.array(rows)[:, column]
            interval = bootstrap(
                (spoiled, clean), _auroc, n_resamples=500, method="percentile", rng=SEED
            )
            yield {
                "gnss": gnss,
                "scans": kind,
                "median_uncertainty": round(float(np.median(spoiled)), 4),
                "gate_slows": round(float((spoiled > Limits().sure).mean()), 3),
                "auroc": round(_auroc(spoiled, clean), 3),
                "interval": [round(float(end), 3) for end in interval.confidence_interval],
            }


def _places(ground: Ground) -> Iterator[tuple[Motion, Situation]]:
    """Yield a truck under way near its line, at places all over the mine."""
    courses, model = Courses(dapai(), Task.NAVIGATION), dapai().model
    rng = np.random.default_rng(SEED)
    for course in (courses.course(SEED, number) for number in range(COURSES)):
        route = course.route
        for at_m in rng.uniform(course.start_m, course.goal_m, PLACES):
            x, y, yaw = pose_beside(route.path, at_m, rng.normal(0, 0.2), rng.normal(0, 0.02))
            z, grade = ground.terrain.under(x, y, yaw)
            speed_mps = float(np.interp(at_m, route.path.distance_m, route.speed_mps))
            load_t = model.payload_t * course.loaded
            motion = Motion(x, y, yaw, speed_mps, z=z, grade=grade, payload_t=load_t)
            (place := RouteProgress(route, at_m)).locate(motion)
            yield motion, situation(model, place, motion, math.inf, math.inf, has_gnss=True)


def _blinded(scan: Singles, within_deg: float) -> Singles:
    return np.asarray(scan[np.degrees(np.abs(np.arctan2(scan[:, 1], scan[:, 0]))) > within_deg])


def _auroc(spoiled: Floats, clean: Floats) -> float:
    return float(mannwhitneyu(spoiled, clean).statistic / (len(spoiled) * len(clean)))
