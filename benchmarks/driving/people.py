"""Whether a standing person stops each shipped model, from 0.5 m to its stopping distance."""

import json
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from haulage.driving.driver import Driver
from haulage.driving.gate.gate import Action
from haulage.driving.gate.limits import Limits
from haulage.files.shipped import shipped
from haulage.sim.scenarios.person_trials import person_trial, places, stopping_m
from haulage.sim.scenarios.proving_ground import Ground, Run
from haulage.site.geojson import load_site
from haulage.site.truck import load_model

REVERSE_MPS = 2.0
STEPS = 3
"""The gate must stop the truck within so many steps of 0.1 s."""


def measure() -> Iterator[dict[str, object]]:
    ground, standoff_m = _road(), Limits().standoff_m
    for name in shipped("trucks"):
        model = load_model(name)
        top_mps = model.top_speed_kmh / 3.6
        for gear, speed_mps, count in (
            (1, 0, 4),
            (-1, 0, 4),
            (1, top_mps, 16),
            (-1, REVERSE_MPS, 4),
        ):
            farthest_m = stopping_m(model, speed_mps) if speed_mps else standoff_m
            steps, missed = [], []
            for seed, (gap_m, left_m) in enumerate(places(model, farthest_m, count)):
                trial = person_trial(model, gear, speed_mps, gap_m, left_m, seed)
                steps.append(_steps_to_stop(Run(ground, trial, Driver(model))))
                missed += [round(gap_m, 1)] * (steps[-1] > STEPS)
            alone = replace(trial, obstacles=())
            yield {
                "model": name,
                "person": "ahead" if gear > 0 else "behind",
                "speed_kmh": round(3.6 * speed_mps, 1),
                "up_to_m": round(farthest_m, 1),
                "places": len(steps),
                "stopped": len(steps) - len(missed),
                "slowest_scan": max(steps),
                "missed_at_m": missed,
                "stops_for_nobody": _steps_to_stop(Run(ground, alone, Driver(model))) <= STEPS,
            }


def _steps_to_stop(run: Run) -> int:
    """Only a stop that names an obstacle counts."""
    for step in range(1, STEPS + 1):
        run.step()
        if run.verdict.action is Action.STOP and "obstacle" in run.verdict.reason:
            return step
    return STEPS + 1


def _road() -> Ground:
    """A level road, 30 m wide."""
    ends = {"L": ("load", [0, 0]), "D": ("dump", [500, 0])}
    road = {"from": "L", "to": "D", "lanes": 2, "width_m": 30, "empty_kmh": 60, "loaded_kmh": 60}
    points = (("Point", place, {"id": id_, "kind": kind}) for id_, (kind, place) in ends.items())
    shapes = *points, ("LineString", [place for _, place in ends.values()], road)
    features = [
        {"type": "Feature", "geometry": {"type": kind, "coordinates": at}, "properties": members}
        for kind, at, members in shapes
    ]
    site = {"type": "FeatureCollection", "haulage": {"coordinates": "local"}, "features": features}
    with tempfile.TemporaryDirectory() as folder:
        (file := Path(folder, "road.geojson")).write_text(json.dumps(site))
        return Ground(load_site(file))
