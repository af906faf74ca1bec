"""The simulator node's share in road hazards: scanners, radios, a rock and a crew."""

import math
import secrets
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

from haulage.hazards.export import geojson
from haulage.hazards.mount import Mount
from haulage.messages import Cleanup, Hazard, Restriction
from haulage.radio.air import Air, Channel
from haulage.radio.envelope import write_key
from haulage.radio.frames import Family
from haulage.radio.module import Module
from haulage.radio.terminals import Terminals
from haulage.sim.metrics.hazard_log import HazardLog
from haulage.sim.scenarios.rockfall import Rockfall
from haulage.sim.sensors.beams import FARTHEST_M
from haulage.sim.sensors.road_scanner import ANGLES_RAD, RATE_HZ
from haulage.sim.sensors.road_scanners import Scanners, warm_up
from haulage.sim.world.mine import STEP_S, World
from haulage.site.fleet import Truck
from haulage_msgs import msg
from haulage_ros import topics
from haulage_ros.conversions.messages import from_message, seconds_of, stamp_of, to_message
from haulage_ros.conversions.road_scans import Writer
from haulage_ros.node import SiteNode, TickingNode
from haulage_ros.topics.hazards import CLEANUPS, HAZARDS, ROAD_GYRO, ROAD_SCAN, SITE_HAZARDS
from haulage_ros.topics.traffic import RESTRICTIONS

LOOK_AHEAD_M = 30.0
"""Further than is usual, so that the first truck to meet the rock has room to go round it."""
CHANNEL = Channel(range_m=1000.0, loss=0.1)
MOST_ACTIVE = 3
STEPS_PER_TICK = round(TickingNode.PERIOD_S / STEP_S)
BASE, BASE_IN_WORDS, ISSUER = "base", "the base station", "hazards"


def active_trucks(fleet: Sequence[Truck]) -> list[str]:
    """Those that the fleet table gives a `scanner`, or else every other one, up to three."""
    listed = [truck.name for truck in fleet if "scanner" in truck.sensors]
    return listed or [truck.name for truck in fleet[::2]][:MOST_ACTIVE]


def node_parameters(folder: Path, fleet: Sequence[Truck]) -> dict[str, dict[str, Any]]:
    """Make a site key in `folder`, compile the kernels, and return parameters by node name."""
    write_key(folder / "radio.key", secrets.token_bytes(16))
    warm_up()
    (folder / "radios").mkdir()

    def of(name: str) -> dict[str, Any]:
        return {
            "radio_port": str(folder / "radios" / name),
            "radio_key": str(folder / "radio.key"),
            "belief_file": str(folder / "beliefs" / f"{name}.belief"),
        }

    nodes = {"/simulator": {"radios": str(folder / "radios")}, "/base_station": of(f"_{BASE}")}
    for truck in fleet:
        name, is_active = topics.namespace(truck.name), truck.name in active_trucks(fleet)
        role = {"role": "active" if is_active else "passive", "look_ahead_m": LOOK_AHEAD_M}
        nodes[f"/{name}/hazards"] = of(name) | role
    return nodes


class Roadside:
    def __init__(self, node: SiteNode, world: World, seed: int, duration_s: float) -> None:
        self._world, self._site, self._chronicle = world, node.site, HazardLog()
        self._active, model = active_trucks(node.fleet), node.survey.model
        self._mount = Mount.on(model, LOOK_AHEAD_M)
        self._scanners = Scanners(world, model, self._active, self._mount, seed)
        self._rockfall = Rockfall(node.survey, self._active, duration_s, self._chronicle)
        self._calls: list[Cleanup] = []
        self._rules: list[Restriction] = []
        self._rules_s = self._calls_s = 0.0
        self._links: list[Path] = []
        folder = node.setting("radios", "", "The folder for links to the emulated radios' ports.")
        self._terminals = self._plug_in(folder, seed)
        self._sensors = {
            truck: (
                Writer(topics.namespace(truck), ANGLES_RAD, RATE_HZ, FARTHEST_M),
                node.publisher(ROAD_SCAN.of(truck)),
                node.publisher(ROAD_GYRO.of(truck)),
            )
            for truck in self._active
        }
        self._reports, self._has_reported = node.publisher(CLEANUPS), False
        for truck in world.bodies:
            node.subscribe(HAZARDS.of(truck), partial(self._on_hazards, truck))
        node.subscribe(SITE_HAZARDS, partial(self._on_hazards, BASE_IN_WORDS))
        node.subscribe(RESTRICTIONS, self._on_restrictions)
        node.subscribe(CLEANUPS, self._on_cleanups)

    def step(self) -> None:
        """Call this after each step of the world, before its time is published."""
        world = self._world
        self._scanners.follow()
        if world.steps % STEPS_PER_TICK == 1:  # The nodes have ticked, and said all that they will.
            self._terminals.listen(world.now_s - STEP_S)
        if world.steps % STEPS_PER_TICK:
            return
        for module, body in zip(self._terminals.air.modules, world.bodies.values(), strict=False):
            module.position = body.x, body.y
        self._terminals.deliver(world.now_s)
        self._follow_plugs()
        for truck, rates, times_s, ranges_m in self._scanners.read():
            writer, scans, gyros = self._sensors[truck]
            for at_s, row in zip(times_s.tolist(), ranges_m, strict=True):
                scans.publish(writer.scan(at_s, row))
            for reading in rates.tolist():
                gyros.publish(writer.rates(*reading))
        if world.steps % (2 * STEPS_PER_TICK) == 0:
            self._chronicle.restricted(self._rules_s, BASE_IN_WORDS, self._rules)
            self._chronicle.called(self._calls_s, BASE_IN_WORDS, self._calls)
            self._rockfall.step(world, self._calls)
        if self._rockfall.cleared and not self._has_reported:
            done, stamp = (
                [to_message(call) for call in self._rockfall.cleared],
                stamp_of(world.now_s),
            )
            self._reports.publish(msg.Cleanups(stamp=stamp, issuer="crew", cleanups=done))
            self._has_reported = True

    def hazards(self) -> list[dict[str, Any]]:
        """Return each hazard with its story, for the summary."""
        return self._chronicle.as_json()

    def geojson(self) -> str:
        return geojson(self._site, self.hazards())

    def close(self) -> None:
        for link in self._links:
            link.unlink(missing_ok=True)
        self._terminals.close()

    def _plug_in(self, folder: str, seed: int) -> Terminals:
        """The base station's radio is the last, and stands at the node nearest the middle."""
        names = [*map(topics.namespace, self._world.bodies), f"_{BASE}"]
        modules = [Module(number, Family.IEEE_802_15_4, 2) for number in range(len(names))]
        middle = self._site.outline.centroid.coords[0]
        places = (node.position[:2] for node in self._site.nodes.values())
        modules[-1].position = min(places, key=partial(math.dist, middle))
        terminals = Terminals(Air(modules, CHANNEL, seed))
        for name, port in zip(names, terminals.ports, strict=True) if folder else ():
            self._links.append(link := Path(folder, name))
            link.unlink(missing_ok=True)
            link.symlink_to(port)
        return terminals

    def _follow_plugs(self) -> None:
        """A radio is out for as long as a file `NAME.unplugged` lies beside its link."""
        for number, link in enumerate(self._links):
            is_out = link.with_suffix(".unplugged").exists()
            if is_out == bool(self._terminals.ports[number]):
                link.unlink(missing_ok=True)
                if is_out:
                    self._terminals.unplug(number)
                else:
                    self._terminals.plug_in(number)
                    link.symlink_to(self._terminals.ports[number])

    def _on_hazards(self, who: str, message: msg.Hazards) -> None:
        hazards, in_sight = [from_message(Hazard, each) for each in message.hazards], []
        if who in self._active:
            body, reach_m = self._world.bodies[who], self._mount.ahead_m + LOOK_AHEAD_M + 5
            in_sight = [h.id for h in hazards if math.hypot(h.x - body.x, h.y - body.y) < reach_m]
        self._chronicle.believes(seconds_of(message.stamp), who, hazards, in_sight)

    def _on_restrictions(self, message: msg.Restrictions) -> None:
        if message.issuer == ISSUER:
            self._rules = [from_message(Restriction, each) for each in message.restrictions]
            self._rules_s = seconds_of(message.stamp)

    def _on_cleanups(self, message: msg.Cleanups) -> None:
        if message.issuer == ISSUER:
            self._calls = [from_message(Cleanup, each) for each in message.cleanups]
            self._calls_s = seconds_of(message.stamp)
