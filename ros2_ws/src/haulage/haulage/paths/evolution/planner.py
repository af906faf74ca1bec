"""The dynamic planner: one population, kept from the first plan to the goal."""

import math
from dataclasses import dataclass
from typing import TypeVar, cast

import numpy as np
import shapely

from haulage.messages.paths import Target
from haulage.paths.arcs import advance
from haulage.paths.evolution import breeding
from haulage.paths.evolution.chains import FULL, pose_along
from haulage.paths.evolution.checker import faults
from haulage.paths.evolution.field import SPARE_M, field_of, room_at
from haulage.paths.evolution.fitness import GEAR_CHANGE_S, INVALID, REVERSE_MPS, Task, cost_of
from haulage.paths.evolution.pacing import in_hand_s, paced
from haulage.paths.evolution.ramps import chain_of, fitted, traced
from haulage.paths.evolution.scene import Arc, Scene
from haulage.site.model import Floats
from haulage.site.path import Path, Pose
from haulage.site.truck import TruckModel

Numbers = TypeVar("Numbers", Pose, Arc)

POPULATION = 32
CANDIDATES = 6
"""How many of the best chains `best` submits to the checker before it gives up."""
WORTH_SENDING_M = 1.0
"""A valid plan is replaced only by one that is cheaper by this much."""
SIGHT_SPARE_M = 1.0
SIGHT_LAG_M = 3.0
"""A target that is still listed this far past its planned observation point was missed."""
TIME_SPARE_S = 1.0
POLISHING = 100
"""For this many generations after a change, most children go to the best chain."""
REGROUPING = 40
"""After a costly change, this many generations first go to the whole population instead."""


@dataclass(frozen=True, eq=False)
class PlannedPath:
    """A checked path from the planner's origin, with the speed and the expected time at each point.

    The truck should not go on before `depart_s`. `sights` has the distance at which it sees each
    target, by id.
    """

    chain: Floats
    path: Path
    speed_mps: Floats
    time_s: Floats
    depart_s: float
    sights: dict[str, float]


class Planner:
    """Call `evolve` all the time, `revise` when an estimate changes, and at each spawn point
    `best` and then `commit`.

    A truck that passes `origin` on the move gives the curvature and the gear that it has there as
    `moving`. Distances count from the origin.
    """

    def __init__(
        self, scene: Scene, origin: Pose, moving: Arc | None = None, seed: int = 0
    ) -> None:
        self.scene = scene
        self.generations = 0
        self._rng = np.random.default_rng(seed)
        self._chains = np.zeros((POPULATION, FULL, 2))
        self._counts, self._stale = np.zeros((2, POPULATION), np.int64)
        self._costs = np.full(POPULATION, math.inf)
        self._field = field_of(scene)
        self._now_s = self._now_mps = 0.0
        self._polishing = range(0)
        self._spare_m = SPARE_M
        self._spawn = _floats(origin)
        self.restart(origin, moving)

    @property
    def cost(self) -> float:
        """The best chain's cost from the spawn point on, or infinity while none is valid."""
        cost = float(self._costs.min())
        return cost if cost < INVALID else math.inf

    @property
    def committed_m(self) -> float:
        """Up to here, no later plan differs from the last one."""
        return max(_length_m(self._committed) - self.scene.ramp_m / 2, 0.0)

    def population(self) -> list[Path]:
        """Return each member from the spawn point on, best first and unchecked."""
        chains = (self._member(member) for member in np.argsort(self._costs).tolist())
        return [traced(self._spawn, chain, self.scene.ramp_m) for chain in chains if len(chain)]

    def restart(self, origin: Pose, moving: Arc | None = None) -> None:
        """Drop what is committed, and join the population to another origin."""
        self._origin, self._at_m, tightest = _floats(origin), 0.0, self.scene.tightest
        self._plan: PlannedPath | None = None
        self._committed = np.zeros((0, 2))
        if moving:
            lead_m = math.copysign(self.scene.ramp_m / 2, moving[1])
            self._committed = np.array([(min(max(moving[0], -tightest), tightest), lead_m)])
        self._rejoin()

    def forget(self, seed: int) -> None:
        """Start afresh from the same spawn point, with no population."""
        self._rng = np.random.default_rng(seed)
        self._polishing = range(0)
        self._counts[:], self._stale[:], self._costs[:] = 0, 0, math.inf

    def suggest(self, path: Path) -> None:
        """Replace the worst member with a known path from the origin to the goal."""
        chain = chain_of(path, self.scene.tightest, FULL - 12)
        end_m = path.length_m - (abs(self.scene.tail[1]) if self.scene.tail else 0.0)
        self._adopt(_part(chain, _length_m(self._committed), end_m))

    def observe(self, now_s: float, at_m: float = 0.0, speed_mps: float = 0.0) -> None:
        """Update the truck's position. `at_m` is negative while it is short of the origin."""
        self._now_s, self._at_m, self._now_mps = now_s, at_m, abs(speed_mps)
        if self.scene.targets or self.scene.due_s:
            self._rejoin()

    def revise(self, scene: Scene) -> None:
        """Take new estimates. The population is repaired and re-evaluated, not replaced."""
        old, self.scene = self.scene, scene
        obstacles = scene.hazards, scene.machines
        if scene.ground is not old.ground or obstacles != (old.hazards, old.machines):
            self._field = field_of(scene)
        before = self.cost
        self._rejoin()
        is_costlier = self.cost > before + WORTH_SENDING_M
        if is_costlier:  # Other paths may be better now, so explore again.
            self._stale[:] = breeding.PATIENCE + 1
        if before < math.inf:
            now = self.generations
            self._polishing = range(now + REGROUPING * is_costlier, now + POLISHING)

    def evolve(self, generations: int) -> None:
        population = self._chains, self._counts, self._costs, self._stale
        end = self.generations + generations
        while self.generations < end:
            now, count = self.generations, 1
            if now in self._polishing and now % 8 and self.cost < math.inf:
                self._polish()
            else:
                count = 1 if now < self._polishing.stop else end - now
                breeding.evolve(self._field, self._task, *population, count, self._rng)
            self.generations += count

    def commit(self, distance_m: float) -> None:
        """Fix the last plan up to this distance, and move the spawn point to just beyond it."""
        if self._plan is None:
            return
        chain = self._plan.chain
        end_m = _length_m(chain) - _length_m(self._tail)
        spawn_m = min(distance_m + self.scene.ramp_m / 2, end_m)
        if spawn_m > _length_m(self._committed):
            self._committed = _part(chain, 0.0, spawn_m)
            self._rejoin()
            self._adopt(_part(chain, spawn_m, end_m))

    def best(self) -> PlannedPath | None:
        """Return the best path that the checker passes. With none, stop by `committed_m`."""
        held, bound = None, INVALID
        if self._plan and (held := self._checked(self._plan.chain, self._plan.path)):
            bound = self._evaluate(held.chain)[0] - WORTH_SENDING_M
        tried = [-math.inf]
        for member in np.argsort(self._costs).tolist():
            cost = float(self._costs[member])
            if cost >= bound or len(tried) > CANDIDATES:
                break
            parts = self._committed, self._member(member), self._tail
            if cost > tried[-1] + 1e-6 and any(part.size for part in parts):
                tried.append(cost)
                scene = self.scene
                way = fitted(self._origin, parts, scene.goal, scene.ramp_m, scene.tightest)
                if plan := self._checked(*way):
                    self._plan = plan
                    return plan
            if cost <= tried[-1] + 1e-6:
                self._costs[member] += INVALID  # Its children may yet pass.
        if held is None and len(tried) > 1:  # The ramps move these paths more than was allowed for.
            self._spare_m = self._spare_m + 0.1 if self._spare_m < 2.5 * SPARE_M else SPARE_M
            self._rejoin()
        self._plan = held or self._plan
        return held

    @property
    def is_committed(self) -> bool:
        """Whether the last plan is fixed to its end, so that nothing is left to search."""
        open_m = _length_m(self._plan.chain) - _length_m(self._tail) if self._plan else math.inf
        return open_m - _length_m(self._committed) < 1e-6

    @property
    def _tail(self) -> Floats:
        return np.array([self.scene.tail] if self.scene.tail else [], float).reshape(-1, 2)

    def _polish(self) -> None:
        """Give all of a generation's children to the best chain."""
        best, children = int(self._costs.argmin()), POPULATION + breeding.ELITE_CHILDREN
        member = self._chains[best], int(self._counts[best]), self.cost
        self._counts[best], self._costs[best] = breeding.polish(
            self._field, self._task, *member, children, self._rng
        )

    def _member(self, member: int) -> Floats:
        chain = self._chains[member, : self._counts[member]]
        return np.asarray(chain[np.abs(chain[:, 1]) > 1e-6])

    def _evaluate(self, whole: Floats) -> tuple[float, Floats]:
        """Return the cost of a plan's chain from the spawn point on, obstacles aside, and the
        distance from there at which it sees each open target."""
        chain = _part(whole, _length_m(self._committed), _length_m(whole) - _length_m(self._tail))
        field = self._field._replace(spare_m=-10.0, lows=self._field.lows[:0])
        targets, seen_m = self._task.targets.copy(), np.full(len(self._open), -1.0)
        targets[:, 2] += SIGHT_SPARE_M / 2  # It has been bent a little since the search saw it.
        task = self._task._replace(targets=targets)
        return cost_of(field, task, chain, len(chain), math.inf, math.inf, seen_m) % INVALID, seen_m

    def _checked(self, chain: Floats, path: Path) -> PlannedPath | None:
        """Add speeds to a path, and run the checker on the part that is still to drive."""
        scene, spawn_m = self.scene, _length_m(self._committed)
        seen_m = self._evaluate(chain)[1] + spawn_m
        sights = {t.id: float(m) for t, m in zip(self._open, seen_m, strict=True) if m >= spawn_m}
        sights |= self._upcoming
        now_s = self._now_s + max(-self._at_m, 0.0) / max(self._now_mps, scene.style.forward_mps)
        timed = (target for target in scene.targets if target.id in sights)
        dates = [(sights[target.id], target.opens_s + TIME_SPARE_S - now_s) for target in timed]
        if scene.due_s:
            dates.append((path.length_m, scene.due_s - now_s - in_hand_s(path, self._at_m)))
        speed_mps, time_s, stand_s = paced(scene, path, dates, self._at_m, self._now_mps)
        at = int(np.searchsorted(path.distance_m, self._at_m, "right")) - 1
        at = min(max(at, 0), len(speed_mps) - 2)
        start = self._plan.path.pose_at(path.distance_m[at]) if self._plan else self._origin
        if faults(scene, start, Path(path.poses[at:]), speed_mps[at:]):
            return None
        depart_s = self._now_s + stand_s if stand_s else 0.0
        return PlannedPath(chain, path, speed_mps, now_s + time_s, depart_s, sights)

    def _adopt(self, chain: Floats) -> None:
        """Replace the worst soft-penalty (odd) member with a chain from the spawn point."""
        worst = 2 * int(self._costs[1::2].argmax()) + 1
        chain = chain[: FULL - 1]
        self._chains[worst, : len(chain)], self._counts[worst] = chain, len(chain)
        self._stale[worst], one = 0, slice(worst, worst + 1)
        member = self._chains[one], self._counts[one], self._costs[one]
        breeding.rejoin(self._field, self._task, self._spawn, *member, self._rng)

    def _is_upcoming(self, target: Target) -> bool:
        """Whether the committed part will still see the target. A missed one is planned again."""
        if self._plan is None or target.id not in self._plan.sights:
            return False
        at_m = self._plan.sights[target.id]
        away_m = math.dist(self._plan.path.pose_at(at_m)[:2], (target.x, target.y))
        is_ahead = self._at_m - SIGHT_LAG_M <= at_m <= _length_m(self._committed)
        return is_ahead and away_m <= target.sure_range_m

    def _rejoin(self) -> None:
        sights = self._plan.sights if self._plan else {}
        self._upcoming = {t.id: sights[t.id] for t in self.scene.targets if self._is_upcoming(t)}
        self._open = [target for target in self.scene.targets if target.id not in self._upcoming]
        old, self._task = self._spawn, self._new_task()
        self._spawn = self._task.start
        # If the start or goal has less than the spare clearance, require only what it has.
        bare = self._field._replace(spare_m=0.0, lows=self._field.lows[:0])
        room_m = min(room_at(bare, self._task.start), room_at(bare, self._task.goal)) / 0.7
        self._field = self._field._replace(spare_m=min(max(room_m - 0.02, -0.05), self._spare_m))
        population = self._chains, self._counts, self._costs
        breeding.rejoin(self._field, self._task, old, *population, self._rng)

    def _new_task(self) -> Task:
        scene, head, style = self.scene, self._committed, self.scene.style
        after = _floats(scene.tail or (0.0, 0.0))
        before = 0.0, 0.0
        if len(head):
            cusps = np.flatnonzero(np.diff(np.sign(head[:, 1]), prepend=0))
            before = float(head[-1, 0]), float(head[cusps[-1] :, 1].sum())
        to_go_m = _part(head, self._at_m, math.inf)[:, 1]
        to_go_s = np.abs(to_go_m / np.where(to_go_m > 0, style.forward_mps, REVERSE_MPS)).sum()
        to_go_s += GEAR_CHANGE_S * np.count_nonzero(np.diff(np.sign(to_go_m)))
        targets = [
            (t.x, t.y, t.sure_range_m - SIGHT_SPARE_M, t.opens_s, t.deadline_s, t.worth_m)
            for t in self._open
        ]
        return Task(
            pose_along(head, len(head), self._origin, math.inf),
            advance(_floats(scene.goal), after[0], -after[1]),
            before,
            after,
            np.array(targets, float).reshape(-1, 6),
            float(self._now_s + to_go_s + max(-self._at_m, 0.0) / style.forward_mps),
            float(scene.due_s),
            scene.tightest,
            float(style.reverse),
            float(style.gear_change),
            float(style.steering),
            float(style.bending),
            float(style.forward_mps),
        )


def warm_up(model: TruckModel) -> None:
    """Compile the kernels, or load them from numba's cache, so that no tick has to."""
    size_m = 4 * model.length_m
    ground = shapely.box(-size_m, -size_m, size_m, size_m)
    planner = Planner(Scene(model, ground, (model.length_m, 1.0, 0.0)), (0.0, 0.0, 0.0))
    planner.evolve(5)
    planner.revise(planner.scene)
    planner.evolve(2)
    planner.best()
    planner.best()


def _floats(values: Numbers) -> Numbers:
    """The kernels are compiled for floats alone."""
    return cast(Numbers, tuple(map(float, values)))


def _length_m(chain: Floats) -> float:
    return float(np.abs(chain[:, 1]).sum())


def _part(chain: Floats, from_m: float, to_m: float) -> Floats:
    ends_m = np.append(0.0, np.cumsum(np.abs(chain[:, 1]))).clip(from_m, max(to_m, from_m))
    part = np.column_stack([chain[:, 0], np.diff(ends_m) * np.sign(chain[:, 1])])
    return np.asarray(part[np.abs(part[:, 1]) > 1e-6])
