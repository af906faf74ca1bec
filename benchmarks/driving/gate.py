"""Drivers that go wrong, with the gate and without it."""

import statistics
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from benchmarks.driving._grounds import dapai, hilly
from haulage.sim.scenarios import driver_faults
from haulage.sim.scenarios.proving_ground import Run
from haulage.sim.sensors.profiles import lidar_profile

RUNS = 200
SECONDS = 30.0
SETTLED_S = 3.0
"""A run ends early once the truck has stood so long."""


def measure(runs: int = RUNS) -> Iterator[dict[str, object]]:
    hills = list(hilly())
    for make, venues in ((driver_faults.runaway, [*hills, dapai()]), (driver_faults.killed, hills)):
        for gated in (True, False):
            collided, overran, driven_m, stops = 0, 0, [], Counter[str]()
            for seed in range(runs):
                ground, model, routes = venues[seed % len(venues)]
                trial, driver = make(model, routes, seed)
                if not gated:  # Nothing then reads the scans.
                    unread = lidar_profile("1")._replace(columns=1)
                    trial = replace(trial, conditions=replace(trial.conditions, lidar=unread))
                run, moved_s = Run(ground, trial, driver, gated), 0.0
                while run.now_s < min(SECONDS, moved_s + SETTLED_S) and not run.collisions:
                    run.step()
                    moved_s = run.now_s if run.body.speed_mps else moved_s
                path = trial.route.path
                near = np.abs(path.distance_m - trial.at_m - run.driven_m) < 30
                apart_m = np.hypot(*(path.poses[near, :2] - (run.body.x, run.body.y)).T)
                overran += bool(
                    near.any() and path.distance_m[near][apart_m.argmin()] > run.limit_m + 1
                )
                collided += bool(run.collisions)
                driven_m.append(run.driven_m)
                stops.update(list(run.stops))
            yield {
                "driver": make.__name__,
                "gate": gated,
                "runs": runs,
                "collisions": collided,
                "past_the_permit": overran,
                "median_driven_m": round(statistics.median(driven_m)),
                "stopped_because": dict(stops.most_common()),
            }
