"""MiningNav for Gymnasium: `gymnasium.make("haulage.sim.mining_nav.environment:MiningNav-v0")`."""

import math
from pathlib import Path
from typing import Any

import gymnasium
import numpy as np
from gymnasium import spaces

from haulage.driving.fusion.architecture import BRANCHES, MEASUREMENTS
from haulage.driving.fusion.behaviour import situation
from haulage.driving.fusion.prediction import LOWEST
from haulage.driving.route_progress import RouteProgress
from haulage.driving.sparse.voxels import FEATURES
from haulage.errors import InputError
from haulage.files.shipped import DEFAULT_MODEL
from haulage.messages import DriveCommand, Motion
from haulage.paths.cache import surveyed
from haulage.sim.mining_nav.courses import Bend, Courses, Task
from haulage.sim.mining_nav.episode import Ending, Episode, Handicaps
from haulage.sim.scenarios.proving_ground import Ground
from haulage.sim.sensors import weather as air
from haulage.sim.sensors.profiles import lidar_profile
from haulage.sim.sensors.suite import Conditions
from haulage.site.geojson import load_site
from haulage.site.model import Singles
from haulage.site.truck import load_model

Observation = dict[str, Any]
END_REWARD = 10.0
MOST = 1e3
"""No measurement and no coordinate of a point is larger."""


class _AgentAdapter:
    """A driver that stores the latest scan for the agent, and returns the agent's action."""

    def __init__(self) -> None:
        self.scan, self.has_gnss = np.empty((0, FEATURES), np.float32), False
        self.action = DriveCommand(brake=1.0)

    def on_scan(self, at_s: float, scan: Singles, has_gnss: bool) -> None:
        self.scan, self.has_gnss = scan, has_gnss

    def command(self, now_s: float, motion: Motion, limit_m: float) -> DriveCommand:
        return self.action


class MiningNav(gymnasium.Env[Observation, Singles]):
    """A step is 0.1 s. The arguments are those of `haulage drive evaluate`.

    `reset(seed=K)` starts the episodes that `drive evaluate --seed K` drives, and each plain
    `reset()` goes on to the next of them.
    """

    def __init__(
        self,
        site: str | Path = "dapai",
        task: str = "lane",
        bend: str | None = None,
        model: str | Path = DEFAULT_MODEL,
        lidar: str = "haul16",
        weather: str = "clear",
        gnss_loss: float = 0.0,
        no_lidar: bool = False,
    ) -> None:
        if task not in tuple(Task) or bend not in (None, *Bend) or not 0 <= gnss_loss <= 1:
            raise InputError(
                f"task is one of {', '.join(Task)}; bend is one of {', '.join(Bend)}; "
                "and gnss_loss is from 0 to 1"
            )
        scanner = lidar_profile(lidar)
        self._handicaps = Handicaps(
            Conditions(scanner, air.weather(weather)), gnss_loss, not no_lidar
        )
        self._survey = surveyed(load_site(site), load_model(model))
        self._courses = Courses(self._survey, Task(task), Bend(bend) if bend else None)
        self._beams = len(scanner.elevations_deg) * scanner.columns
        self.observation_space = spaces.Dict(
            scan=spaces.Box(-MOST, MOST, (self._beams, FEATURES)),
            measurements=spaces.Box(-MOST, MOST, (MEASUREMENTS,)),
            lateral=spaces.Discrete(BRANCHES),
            longitudinal=spaces.Discrete(BRANCHES),
        )
        self.action_space = spaces.Box(LOWEST.astype(np.float32), np.float32(1))
        self._seed, self._number, self._adapter = -1, 0, _AgentAdapter()
        self._episode: Episode | None = None

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        super().reset(seed=seed)
        if seed is None and self._seed < 0:
            seed = int(self.np_random.integers(2**31))
        if seed is not None and seed != self._seed:
            self._seed, self._ground = seed, Ground(self._survey.site, seed)
        self._number = self._number + 1 if seed is None else 0
        course, model = self._courses.course(self._seed, self._number), self._survey.model
        self._place = RouteProgress(course.route, course.start_m)
        self._episode = Episode(
            self._ground, model, course, self._adapter, self._handicaps, (self._seed, self._number)
        )
        return self._observed(self._episode), {"kind": str(course.kind)}

    def step(self, action: Singles) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        """The reward is the metres gained, less if off the line, and ten either way at the end."""
        if (episode := self._episode) is None or episode.outcome:
            raise gymnasium.error.ResetNeeded("the episode is over, or has not begun")
        steering, *pedals = np.clip(action, LOWEST, 1).tolist()
        self._adapter.action = DriveCommand(steering * self._survey.model.max_steering_rad, *pedals)
        before_m = episode.place.at_m
        episode.act()
        place, outcome = episode.place, episode.outcome
        reward = (place.at_m - before_m) * math.exp(-(place.offset_m**2))
        info: dict[str, Any] = {"offset_m": place.offset_m, "driven_m": episode.run.driven_m}
        if outcome:
            is_success = outcome.ending is Ending.SUCCESS
            reward += END_REWARD if is_success else -END_REWARD
            info |= {
                "is_success": is_success,
                "ending": str(outcome.ending),
                "reason": outcome.reason,
            }
        return self._observed(episode), reward, outcome is not None, False, info

    def _observed(self, episode: Episode) -> Observation:
        """Beams with no return are rows of zeros at the scan's end."""
        run, adapter = episode.run, self._adapter
        run.sense()
        scan, motion = np.zeros((self._beams, FEATURES), np.float32), run.localiser.motion
        if self._handicaps.has_lidar:
            scan[: len(adapter.scan)] = adapter.scan
        assert motion is not None
        self._place.locate(motion)
        inputs = situation(
            self._survey.model, self._place, motion, run.limit_m, math.inf, adapter.has_gnss
        )
        commands = {
            "lateral": np.int64(inputs.lateral),
            "longitudinal": np.int64(inputs.longitudinal),
        }
        return {"scan": scan, "measurements": inputs.measurements, **commands}


gymnasium.register("MiningNav-v0", f"{__name__}:MiningNav")
