"""The obstacles and targets that a truck knows of, and their filtering for the planner."""

import math
from dataclasses import astuple, dataclass, replace

import numpy as np

from haulage.messages import Hazard, Motion
from haulage.messages.paths import Machine, Spotting, Target
from haulage.paths.evolution.checker import room_m
from haulage.paths.evolution.fitness import FADE_S
from haulage.paths.evolution.scene import SIGMAS
from haulage.site.path import Pose
from haulage.site.truck import TruckModel

Thing = Hazard | Machine

CREDIBLE = 0.3
"""A hazard with less confidence is not steered round, unless it is slight."""
SLIGHT = 0.5
"""As a share of the belly's height. The tyres roll over what is less high or deep than this."""
DOUBTFUL = 0.6
"""A hazard with less confidence becomes an inspection target."""
JITTER = 0.05
"""In metres or radians. A smaller change in an estimate is no reason to plan again."""


@dataclass(frozen=True)
class WorldModel:
    """Raises ValueError for an invalid estimate."""

    hazards: tuple[Hazard, ...] = ()
    machines: tuple[Machine, ...] = ()
    targets: tuple[Target, ...] = ()
    spotting: Spotting | None = None

    def __post_init__(self) -> None:
        things: tuple[Thing, ...] = (*self.hazards, *self.machines)
        for thing in things:
            sizes_m = thing.length_m, thing.width_m, thing.sigma_m
            if not (np.isfinite(_estimate(thing)).all() and all(0 <= m < 1e3 for m in sizes_m)):
                raise ValueError(f"{thing.id!r} needs a finite place, and sizes from 0 to 1 km")
        for t in self.targets:
            is_finite = math.isfinite(t.x + t.y + t.sigma_m + t.range_m + t.opens_s + t.worth_m)
            if not (is_finite and t.range_m > 0 and 0 < t.worth_m <= 1e4 and t.sigma_m >= 0):
                raise ValueError(f"{t.id!r} needs a finite place, a range, and a worth up to 10 km")
            if not t.opens_s <= t.deadline_s:
                raise ValueError(f"{t.id!r} closes before it opens")
        if self.spotting and not math.isfinite(sum(astuple(self.spotting)[2:])):
            raise ValueError(f"the spot at {self.spotting.node!r} needs a finite pose and time")


class ObstacleMonitor:
    """Suppresses jitter in the obstacles' estimates, and tracks which targets are inspected."""

    def __init__(self, model: TruckModel) -> None:
        self.things: tuple[Thing, ...] = ()
        """The obstacles that the truck must avoid."""
        self.bumps: tuple[Thing, ...] = ()
        """The slight hazards, which it may drive over."""
        self.targets: tuple[Target, ...] = ()
        """The targets still to inspect."""
        self.inspected: tuple[Target, ...] = ()
        self._model = model
        self._most_sigma_m: dict[str, float] = {}

    def update(self, now_s: float, motion: Motion, outlook: WorldModel) -> None:
        before, known = ({t.id: t for t in each} for each in (self.things, self.bumps))
        slight = [h for h in outlook.hazards if is_slight(h, self._model)]
        serious = (h for h in outlook.hazards if not is_slight(h, self._model))
        self.bumps = tuple(_debounced(hazard, known.get(hazard.id)) for hazard in slight)
        credible = (hazard for hazard in serious if not hazard.confidence < CREDIBLE)
        things: list[Thing] = [*credible, *outlook.machines]
        self._most_sigma_m = {
            t.id: self._most_sigma_m[t.id]
            for t in things
            if t.id in self._most_sigma_m and _away_m(t, motion) < 6 * self._model.length_m
        }
        self.things = tuple(_debounced(self._capped(t), before.get(t.id)) for t in things)
        seen, pending = {(t.id, t.opens_s) for t in self.inspected}, []
        targets = _targets(outlook)
        for target in targets:
            is_open = target.opens_s <= now_s <= target.deadline_s
            if is_open and _away_m(target, motion) <= target.sure_range_m:
                seen.add((target.id, target.opens_s))
            elif (target.id, target.opens_s) not in seen and now_s <= target.deadline_s + FADE_S:
                pending.append(target)
        self.targets = tuple(pending)
        self.inspected = tuple(t for t in targets if (t.id, t.opens_s) in seen)

    def make_room(self, pose: Pose) -> None:
        """Shrink the uncertainty margin of an obstacle that the truck stands in, so it can leave.

        The truck's own margin still applies.
        """
        for thing in self.things:
            reach_m = 2 * self._model.length_m + thing.length_m + thing.width_m
            if math.dist(pose[:2], (thing.x, thing.y)) < reach_m + SIGMAS * thing.sigma_m:
                spare_m = float(room_m(np.array([pose]), self._model, thing)[0]) - 0.3
                if spare_m < SIGMAS * thing.sigma_m:
                    self._most_sigma_m[thing.id] = max(spare_m, 0.0) / SIGMAS

    def _capped(self, thing: Thing) -> Thing:
        most_m = self._most_sigma_m.get(thing.id, math.inf)
        return replace(thing, sigma_m=most_m) if thing.sigma_m > most_m else thing


def is_slight(hazard: Hazard, model: TruckModel) -> bool:
    return abs(hazard.height_m) < SLIGHT * model.belly_m


def _targets(outlook: WorldModel) -> list[Target]:
    """Return the requested targets at their believed positions, and the doubtful hazards."""
    asked = {target.id: target for target in outlook.targets}
    for h in outlook.hazards:
        if h.id in asked:
            asked[h.id] = replace(asked[h.id], x=h.x, y=h.y, sigma_m=h.sigma_m)
        elif h.confidence < DOUBTFUL:
            asked[h.id] = Target(h.id, h.x, h.y, h.sigma_m, worth_m=40.0)
    return list(asked.values())


def _away_m(place: Thing | Target, motion: Motion) -> float:
    return math.hypot(place.x - motion.x, place.y - motion.y)


def _estimate(thing: Thing) -> tuple[float, ...]:
    height_m = thing.height_m if isinstance(thing, Hazard) else 0.0
    return thing.x, thing.y, thing.yaw, thing.length_m, thing.width_m, 2 * thing.sigma_m, height_m


def _debounced(new: Thing, old: Thing | None) -> Thing:
    if old is None or type(old) is not type(new):
        return new
    change = max(abs(a - b) for a, b in zip(_estimate(new), _estimate(old), strict=True))
    return old if change < JITTER else new
