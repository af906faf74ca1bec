"""The simulator's share in road hazards: road scanners, radios, a rock and a crew."""

import math
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

from haulage.hazards.features import SIDE_M
from haulage.hazards.mount import Mount, frame_of
from haulage.hazards.observer import SCANNER_SIGMA_M
from haulage.hazards.roads import Fix
from haulage.messages import Hazard, HazardKind
from haulage.messages.hazards import Cleanups
from haulage.messages.traffic import Restrictions
from haulage.radio.air import Air, Channel
from haulage.radio.envelope import write_key
from haulage.radio.frames import Family
from haulage.radio.module import Module
from haulage.runtime import topics
from haulage.runtime.component import Component
from haulage.runtime.site.base_station import ISSUER
from haulage.sim.metrics.hazard_log import HazardLog
from haulage.sim.scenarios.rockfall import Rockfall
from haulage.sim.sensors.road_scanner import ANGLES_RAD
from haulage.sim.sensors.road_scanners import Scanners
from haulage.sim.world.mine import World
from haulage.sim.world.obstacles import Obstacle
from haulage.site.fleet import Truck

LOOK_AHEAD_M = 30.0
"""Further than is usual, so that the first truck to meet the rock has room to go round it."""
CHANNEL = Channel(range_m=1000.0, loss=0.1)
MOST_ACTIVE = 3
STEPS_PER_TICK = 5
BASE_PORT, BASE_IN_WORDS = "_base", "the base station"


def active_trucks(fleet: Sequence[Truck]) -> list[str]:
    """Those that the fleet table gives a `scanner`, or else every other one, up to three."""
    listed = [truck.name for truck in fleet if "scanner" in truck.sensors]
    return listed or [truck.name for truck in fleet[::2]][:MOST_ACTIVE]


def radio_parameters(folder: Path, fleet: Sequence[Truck], key: bytes) -> dict[str, dict[str, Any]]:
    """Write the site key in `folder`, and return parameters by node name."""
    write_key(folder / "radio.key", key)
    (folder / "radios").mkdir()

    def of(name: str) -> dict[str, Any]:
        return {"radio_port": str(folder / "radios" / name), "radio_key": str(folder / "radio.key")}

    nodes = {"/simulator": {"radios": str(folder / "radios")}, "/base_station": of(BASE_PORT)}
    for truck in fleet:
        name, is_active = topics.namespace(truck.name), truck.name in active_trucks(fleet)
        role = {"role": "active" if is_active else "passive", "look_ahead_m": LOOK_AHEAD_M}
        nodes[f"/{name}/hazards"] = of(name) | role
    return nodes


class HazardSimulation:
    """`ports` names the radios of `air`. The base station's stands at the node nearest the middle.

    If it is `exact`, a truck with a scanner is told each hazard that comes within its reach.
    """

    def __init__(
        self, owner: Component, world: World, seed: int, duration_s: float, exact: bool
    ) -> None:
        site, survey = owner.site, owner.host.survey
        self.log, self._world, self._active = HazardLog(), world, active_trucks(owner.fleet)
        self.ports = [*map(topics.namespace, world.bodies), BASE_PORT]
        modules = [Module(number, Family.IEEE_802_15_4, 2) for number in range(len(self.ports))]
        places = (node.position[:2] for node in site.nodes.values())
        modules[-1].position = min(places, key=partial(math.dist, site.outline.centroid.coords[0]))
        self.air = Air(modules, CHANNEL, seed)
        mount = Mount.fitted_to(survey.model, LOOK_AHEAD_M)
        self._reach_m, self._frame = mount.ahead_m + mount.look_ahead_m, frame_of(survey.model)
        self._scanners = None if exact else Scanners(world, survey.model, self._active, mount, seed)
        has_rock = owner.host.setting("rockfall", True, "Whether a rock falls during the run.")
        self._rockfall = Rockfall(survey, self._active if has_rock else (), duration_s, self.log)
        self._calls, self._in_reach = Cleanups(ISSUER), set[tuple[str, Obstacle]]()
        self._rules, self._has_reported = Restrictions(ISSUER), False
        sensors = (topics.TRUE_HAZARDS,) if exact else (topics.ROAD_SCAN, topics.ROAD_GYRO)
        self._sensors = {t: [owner.publisher(s, t) for s in sensors] for t in self._active}
        self._reports = owner.publisher(topics.CLEANUPS)
        for truck in world.bodies:
            owner.subscribe(topics.HAZARDS, partial(self._on_hazards, truck), truck)
        owner.subscribe(topics.SITE_HAZARDS, partial(self._on_hazards, BASE_IN_WORDS))
        owner.subscribe(topics.RESTRICTIONS, self._on_restrictions)
        owner.subscribe(topics.CLEANUPS, self._on_cleanups)

    def step(self) -> None:
        """Call this after each step of the world, before its time is published."""
        world = self._world
        if self._scanners:
            self._scanners.follow()
        if world.steps % STEPS_PER_TICK:
            return
        for module, body in zip(self.air.modules, world.bodies.values(), strict=False):
            module.position = body.x, body.y
        self.air.advance(world.now_s)
        if self._scanners:
            self._scan(self._scanners)
        else:
            self._reveal()
        if world.steps % (2 * STEPS_PER_TICK) == 0:
            self._rockfall.step(world, self._calls.cleanups)
            self.log.restricted(world.now_s, BASE_IN_WORDS, self._rules.restrictions)
            self.log.called(world.now_s, BASE_IN_WORDS, self._calls.cleanups)
        if self._rockfall.cleared and not self._has_reported:
            self._reports(Cleanups("crew", tuple(self._rockfall.cleared)), world.now_s)
            self._has_reported = True

    def _scan(self, scanners: Scanners) -> None:
        for truck, rates, times_s, ranges_m in scanners.read():
            scans, gyros = self._sensors[truck]
            for at_s, row in zip(times_s.tolist(), ranges_m, strict=True):
                scans((ANGLES_RAD, row, self._frame), at_s)
            for at_s, *reading in rates.tolist():
                gyros(reading, at_s)

    def _reveal(self) -> None:
        before, self._in_reach = self._in_reach, set()
        for truck, (sightings,) in self._sensors.items():
            body = self._world.bodies[truck]
            for rock in self._world.obstacles:
                ahead_m, left_m = Fix(body.x, body.y, body.yaw).towards(rock.x, rock.y)
                if 0 < ahead_m < self._reach_m and abs(left_m) < SIDE_M:
                    self._in_reach.add((truck, rock))
                    if (truck, rock) not in before:
                        shape = rock.length_m, rock.width_m, rock.height_m, rock.yaw
                        seen = Hazard("", HazardKind.ROCK, rock.x, rock.y, *shape, SCANNER_SIGMA_M)
                        sightings(seen, self._world.now_s)

    def _on_hazards(self, who: str, hazards: Sequence[Hazard]) -> None:
        in_sight = []
        if who in self._active:
            body, reach_m = self._world.bodies[who], self._reach_m + 5
            in_sight = [h.id for h in hazards if math.hypot(h.x - body.x, h.y - body.y) < reach_m]
        self.log.believes(self._world.now_s, who, hazards, in_sight)

    def _on_restrictions(self, message: Restrictions) -> None:
        self._rules = message if message.issuer == ISSUER else self._rules

    def _on_cleanups(self, message: Cleanups) -> None:
        self._calls = message if message.issuer == ISSUER else self._calls
