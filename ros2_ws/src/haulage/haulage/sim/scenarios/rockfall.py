"""The demo's rock: where and when it falls, and the crew that clears it."""

import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from haulage.hazards.roads import Fix, RoadMap
from haulage.hazards.speed_limit import BESIDE_M
from haulage.messages import Cleanup, Hazard, HazardKind, Phase
from haulage.paths.onboard.clearance import room_to_pass
from haulage.paths.survey import Survey
from haulage.sim.metrics.hazard_log import HazardHistory, HazardLog
from haulage.sim.world.mine import World
from haulage.sim.world.obstacles import Obstacle, ObstacleKind
from haulage.site.matrix import PathMatrix
from haulage.site.stations import DUMPING_S, LOADING_S

FROM_NODES_M = 60.0
AHEAD_M = (70.0, 400.0)
"""How far before the first truck it falls."""
APART_S = (40.0, 450.0)
"""How much later than the first truck a second should pass."""
PATIENCE = 0.45
"""After this share of the run, a place that only one truck passes is accepted."""
CREW_S = (150.0, 540.0)
"""The crew comes between these times after the call, once a warned truck has passed."""
MOST_TRIES = 12


class Visit(NamedTuple):
    """When a truck is expected at the start of a lane. `at_m` is known only on its present trip."""

    lane: str
    in_s: float
    speed_mps: float
    at_m: float | None


class Rockfall:
    """A rock falls ahead of a truck with a scanner, where a different truck will pass next."""

    def __init__(
        self, survey: Survey, active: Collection[str], duration_s: float, chronicle: HazardLog
    ) -> None:
        self.history: HazardHistory | None = None
        self.cleared: list[Cleanup] = []
        """The crew's report."""
        self._survey, self._active, self._duration_s = survey, active, duration_s
        self._log, self._matrix = chronicle, PathMatrix(survey.site)
        self._rock: Obstacle | None = None
        self._refused: set[tuple[str, int]] = set()
        self._called_s = self._stood_s = math.inf
        self._beside: dict[str, tuple[float, float]] = {}
        """For each truck that is passing: the least gap so far, and its speed there."""
        self._passed: set[str] = set()

    def step(self, world: World, calls: Sequence[Cleanup]) -> None:
        """Call this about once a second, with the base station's calls."""
        if self.history is None:
            self._try_to_drop(world)
        elif self._rock:
            self._log_passes(world, self.history, self._rock)
            self._clear(world, self.history, self._rock, calls)

    def _try_to_drop(self, world: World) -> None:
        if len(self._refused) >= MOST_TRIES:
            return
        visits = {truck: list(self._visits(world, truck)) for truck in world.bodies}
        for truck in self._active:
            for visit in visits[truck]:
                for along_m in self._places(world, truck, visit, visits):
                    if rock := self._passable_rock(visit.lane, along_m):
                        self._drop(world, rock)
                    else:
                        self._refused.add((visit.lane, round(along_m)))
                    return

    def _places(
        self, world: World, truck: str, visit: Visit, visits: dict[str, list[Visit]]
    ) -> Iterator[float]:
        if visit.at_m is None:
            return
        path = self._survey.stretches[visit.lane].path
        both_ways = visit.lane, ">".join(reversed(visit.lane.split(">")))
        others = [v for t in visits if t != truck for v in visits[t] if v.lane in both_ways]
        for along_m in np.arange(FROM_NODES_M, path.length_m - FROM_NODES_M / 2, 30.0).tolist():
            first_s = visit.in_s + along_m / visit.speed_mps
            if not AHEAD_M[0] <= visit.at_m + along_m <= AHEAD_M[1]:
                continue
            # No oncoming truck may be there while the first steers round the rock.
            later_s = [
                (v.in_s + (along_m if is_same else path.length_m - along_m) / v.speed_mps, is_same)
                for v in others
                for is_same in [v.lane == visit.lane]
            ]
            gaps_s = [at_s - first_s for at_s, is_same in later_s if is_same and at_s > 0]
            index = int(path.distance_m.searchsorted(along_m))
            x, y, _ = path.pose(index)
            is_followed = any(gap_s < APART_S[1] for gap_s in gaps_s)
            if (
                (is_followed or world.now_s > PATIENCE * self._duration_s or len(visits) == 1)
                and min(gaps_s, default=math.inf) > APART_S[0]
                and all(abs(at_s - first_s) > APART_S[0] for at_s, _ in later_s)
                and all(
                    math.hypot(b.x - x, b.y - y) > AHEAD_M[0] - 10 for b in world.bodies.values()
                )
                and (visit.lane, round(along_m)) not in self._refused
                and np.ptp(path.poses[max(index - 50, 0) : index + 20, 2]) < 0.35
            ):
                yield along_m

    def _visits(self, world: World, truck: str) -> Iterator[Visit]:
        """Yield the lanes of the rest of a truck's trip, and then those of the rest of its haul."""
        truck_log, survey = world.logbook.diaries[truck], self._survey
        status, pace = truck_log.status, truck_log.truck.pace(truck_log.status.loaded)
        at_m, in_s = -status.progress_m, 0.0
        for stretch in (survey.stretches[name] for name in truck_log.permit.moves):
            speed_mps = survey.road_mps(stretch, pace)
            if at_m + stretch.length_m > 0:
                in_s += min(at_m, 0.0) / speed_mps
                if stretch.name == ">".join(stretch.walk) and len(stretch.walk) == 2:
                    yield Visit(stretch.name, in_s, speed_mps, at_m)
                in_s += stretch.length_m / speed_mps
            at_m += stretch.length_m
        load = world.loads.get(truck)
        if load is None or load.id != status.load:
            return
        legs = [(status.destination or load.source, 0.0, status.loaded)]
        if status.phase in (Phase.TO_LOAD, Phase.LOADING):
            served_s = (
                world.now_s - truck_log.spans[-1].start_s if status.phase.is_being_served else 0
            )
            legs.append((load.target, max(sum(LOADING_S) / 2 - served_s, DUMPING_S[1]), True))
        node = truck_log.permit.goal
        for goal, wait_s, loaded in legs:
            pace, in_s = truck_log.truck.pace(loaded), in_s + wait_s
            for way in pairwise(self._matrix.path(node, goal, pace) or ()):
                road = survey.site.ways[way]
                yield Visit(str(road), in_s, road.speed_mps(pace), None)
                in_s += road.travel_s(pace)
            node = goal

    def _passable_rock(self, lane: str, along_m: float) -> Hazard | None:
        """Return a rock in the way of a truck's outer wheels, if there is room to go round it."""
        model, path = self._survey.model, self._survey.stretches[lane].path
        line = Fix(*path.pose(int(path.distance_m.searchsorted(along_m))))
        height_m = min(model.belly_m + 0.2, 1.2)
        verge = 1 if self._survey.site.drives_on_left else -1
        for side in (-verge, verge):  # Passing on the verge keeps clear of the oncoming lane.
            x, y = line.at(0.0, side * 0.45 * model.width_m)
            rock = Hazard("", HazardKind.ROCK, x, y, 1.5 * height_m, 1.5 * height_m, height_m)
            size_m = rock.length_m + 0.3
            as_seen = replace(rock, length_m=size_m, width_m=size_m, sigma_m=0.4)
            if room_to_pass(self._survey, lane, as_seen):
                return rock
        return None

    def _drop(self, world: World, rock: Hazard) -> None:
        sizes_m = rock.length_m, rock.width_m, rock.height_m
        self._rock = Obstacle(ObstacleKind.ROCK, rock.x, rock.y, *sizes_m)
        world.obstacles.append(self._rock)
        place = RoadMap(self._survey.site).place(Fix(rock.x, rock.y, 0.0))
        road = str(self._survey.site.roads[place.road])
        self.history = self._log.begin(world.now_s, replace(rock, road=road, along_m=place.along_m))
        self.history.add_event(world.now_s, "", "it fell on the road")

    def _log_passes(self, world: World, history: HazardHistory, rock: Obstacle) -> None:
        model = self._survey.model
        for truck, body in world.bodies.items():
            ahead_m, left_m = Fix(body.x, body.y, body.yaw).towards(rock.x, rock.y)
            gap_m = abs(left_m) - (model.width_m + rock.width_m) / 2
            if -model.rear_overhang_m < ahead_m < model.front_m and gap_m < 12:
                now = gap_m, abs(body.motion.speed_mps)
                self._beside[truck] = min(self._beside.get(truck, now), now)
            elif truck in self._beside:
                gap_m, speed_mps = self._beside.pop(truck)
                text = f"drove past it at {3.6 * speed_mps:.0f} km/h, {gap_m:.1f} m clear"
                history.add_event(world.now_s, truck, text)
                if gap_m < BESIDE_M:
                    self._passed.add(truck)

    def _clear(
        self, world: World, history: HazardHistory, rock: Obstacle, calls: Sequence[Cleanup]
    ) -> None:
        calls = [call for call in calls if not call.done and history.is_at(call.x, call.y)]
        near = [
            abs(body.speed_mps) > 0.1
            for body in world.bodies.values()
            if math.hypot(body.x - rock.x, body.y - rock.y) < 40
        ]
        self._stood_s = min(self._stood_s, world.now_s) if near and not any(near) else math.inf
        self._called_s = min(self._called_s, world.now_s) if calls else self._called_s
        waited_s, is_late = world.now_s - self._called_s, world.now_s > self._duration_s - 60
        is_due = len(self._passed) >= min(len(world.bodies), 2) or is_late or waited_s > CREW_S[1]
        # Only a gate sees a rock that the scanner has missed. An operator then sends the crew.
        is_sent = not calls and world.now_s - self._stood_s > CREW_S[0]
        if is_sent or (calls and waited_s > CREW_S[0] and is_due and not any(near)):
            world.obstacles.remove(rock)
            self._rock, history.until_s = None, world.now_s
            self.cleared = [replace(call, done=True) for call in calls]
            history.add_event(world.now_s, "the crew", "cleared it")
