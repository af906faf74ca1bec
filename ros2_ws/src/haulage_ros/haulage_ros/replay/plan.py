"""The set-up of a replay: its nodes, site and parameters."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from haulage.bags import BagReader
from haulage.driving.fusion.weights import SHIPPED
from haulage.driving.gate.limits import Limits
from haulage.errors import InputError, quoted, suggestion
from haulage.files.shipped import DEFAULT_MODEL, locate
from haulage.perception.cloud_checks import cloud_fault
from haulage.perception.clouds import scan_of
from haulage.runtime.truck.driver import driver_class
from haulage.site.fleet import read_fleet
from haulage.site.geojson import load_site
from haulage.site.transforms import BASE_LINK, Link, TransformTree
from haulage_ros.conversions.transforms import links_of
from haulage_ros.node import LINKS, STORES
from haulage_ros.replay import recorded_run
from haulage_ros.replay.stack import Seat
from haulage_ros.replay.wiring import STRANGER, Wiring, trucks_in
from haulage_ros.topics import CHASSIS, ODOMETRY, Topic, namespace
from haulage_ros.topics.driving import FIX, POINTS, TF_STATIC
from haulage_ros.topics.hazards import ROAD_SCAN
from haulage_ros.topics.paths import PLANNED_ROUTE

NODES = ["localiser", "executor", "paths", "driver", "hazards", "gate"]
"""From the sensors to the command. Dispatch is left out, since it talks to the request server."""
FIXED = STORES | LINKS | {"site", "fleet", "truck", "use_sim_time", "gated"}


@dataclass(frozen=True)
class Choices:
    """The user's options. An empty one is read from the recording, or assumed."""

    site: str = ""
    model: str = ""
    trucks: Sequence[str] = ()
    nodes: Sequence[str] = ()
    driver: str = ""
    weights: Path | None = None
    remaps: Sequence[str] = ()
    parameters: Sequence[str] = ()


class ReplayPlan:
    """`notes` lists every assumption. Placeholder files are written to `folder`."""

    def __init__(self, bag: BagReader, path: Path, choices: Choices, folder: Path) -> None:
        self._bag, self._choices, self._folder = bag, choices, folder
        ours = trucks_in(bag)
        self._is_own_bag, self._run = bool(ours), recorded_run.Run.beside(path) if ours else None
        self.file = self._run.file if self._run else None
        self.trucks = _chosen("--truck", [*map(namespace, choices.trucks)], ours or [STRANGER])
        self.trucks = self.trucks or ours or [STRANGER]
        self.wiring = Wiring(bag, self.trucks, choices.remaps)
        self.notes = self.wiring.notes
        self.given = dict(map(_parameter, choices.parameters))
        self.stands = False
        """Whether the truck's pose and route are synthetic, for a bag that has only scans."""
        self._knows_site = True
        self.site_file = self._find_site()
        self.site = load_site(self.site_file)
        self.transforms = [m for _, _, m in bag.decoded([self.wiring.sources.get(TF_STATIC, "")])]
        """All of `/tf_static`, whenever it was recorded."""
        self._links = [link for message in self.transforms for link in links_of(message)]
        self._layout: list[Link] = []
        self.seats = [seat for truck in self.trucks for seat in self._seats(truck)]

    def places(self, source: str) -> bool:
        """Whether `/tf_static` or the truck's file joins a topic's frame to `base_link`."""
        name = self._own_name
        links = (Link(name(parent), name(child), pose) for parent, child, pose in self._links)
        tree, frame = TransformTree([*self._layout, *links]), self._frame(source)
        with suppress(ValueError):  # The nodes report a loop.
            return frame != BASE_LINK and tree.pose(frame) is not None
        return False

    def _frame(self, source: str) -> str:
        first = islice(self._bag.decoded([source]), 1)
        return next((self._own_name(message.header.frame_id) for _, _, message in first), "")

    def _own_name(self, frame_id: str) -> str:
        return frame_id.lstrip("/").removeprefix(f"{self.trucks[0]}/")

    def _add_lidars(self, truck: str) -> None:
        """A second cloud in one frame is a filtered copy, and no other LiDAR."""
        clouds = (source for topic, source in self.wiring.lines if topic.type is POINTS.type)
        frames = set(map(self._frame, clouds))
        for source in self.wiring.spare_clouds if frames and not self._is_own_bag else ():
            if (frame := self._frame(source)) not in frames and self.places(source):
                frames.add(frame)
                self.wiring.add_lidar(truck, source)
                self.note(f"took {source} for aux_points, since its frame {frame} has a pose")

    def _source(self, topic: Topic, truck: str) -> str:
        return self.wiring.sources.get(topic.of(truck), "")

    def _find_site(self) -> Path:
        if self._run:
            self.notes.append(f"read the run's site, trucks and parameters from {self.file}")
        if self._choices.site:
            return locate(self._choices.site, "sites")
        if self._run:
            return self._run.path("site")
        if self._is_own_bag and (name := recorded_run.named_site(self._bag)):
            self.notes.append(f"assumed the site {name}, which the bag's diagnostics name")
            return locate(name, "sites")
        self._knows_site, truck, origin, bounds = False, self.trucks[0], None, None
        if self._is_own_bag:
            poses = [self._source(ODOMETRY, each) for each in self.trucks]
            bounds = recorded_run.track_bounds(self._bag, poses)
        if not bounds:
            origin = recorded_run.first_fix(self._bag, self._source(FIX, truck))
        where = "its origin at the first fix" if origin else "no geographic origin"
        self.notes.append(f"no --site is known, so assumed open ground with {where}")
        moves = self._source(ODOMETRY, truck) or self._source(CHASSIS, truck)
        self.stands = bool(self._source(POINTS, truck)) and not moves
        if self.stands:
            self.notes.append(
                "the bag has scans and no motion, so the truck stands on a straight road"
            )
        return recorded_run.write_stand_in(self._folder, origin, bounds)

    def _seats(self, truck: str) -> list[Seat]:
        nodes = _chosen("--node", self._choices.nodes, NODES) or self._default_nodes(truck)
        if not self._knows_site and {"executor", "paths"} & set(nodes):
            raise InputError("the executor and paths need the site: give it with --site")
        planned = "paths" in nodes or bool(self._source(PLANNED_ROUTE, truck))
        parameters = {"site": str(self.site_file), "gated": True, "planned": planned}
        parameters |= self._fleet(truck)
        fleet = read_fleet(Path(str(parameters["fleet"])), self.site)
        self._layout = fleet[0].model.sensors.links
        self._add_lidars(truck)
        parameters |= self._driving(truck)
        if self._source(ROAD_SCAN, truck):
            parameters["role"] = "active"
        return [Seat(node, truck, parameters | self.given) for node in nodes]

    def _default_nodes(self, truck: str) -> list[str]:
        """The nodes between the sensors and the command. The others' output comes from the bag."""
        has_pose = ODOMETRY.of(truck) in self.wiring.remapped or (
            not self._knows_site and self._source(ODOMETRY, truck)
        )
        wanted = {
            "localiser": self._source(FIX, truck) and self._source(CHASSIS, truck) and not has_pose,
            "hazards": self._source(ROAD_SCAN, truck),
        }
        return [node for node in NODES if wanted.get(node, node in ("driver", "gate"))]

    def _fleet(self, truck: str) -> dict[str, Any]:
        if self._run and not self._choices.model:
            file = self._run.path("fleet")
            for listed in read_fleet(file, self.site):
                if namespace(listed.name) == truck:
                    return {"fleet": str(file), "truck": listed.name}
        model = self._choices.model or DEFAULT_MODEL
        if not self._choices.model:
            self.note(f"no --model is known, so assumed the {model}")
        file = recorded_run.write_fleet(self._folder, self._bag, self.site_file, truck, model)
        return {"fleet": str(file), "truck": truck}

    def _driving(self, truck: str) -> dict[str, Any]:
        choices, run, scans = self._choices, self._run, self._source(POINTS, truck)
        weights = choices.weights or Path((run and run.value("weights")) or SHIPPED)
        if not choices.weights and not weights.is_file():
            weights = SHIPPED
        is_learned = run.value("driver") == "fusion" if run else bool(scans)
        parameters: dict[str, Any] = {"weights": str(weights)}
        if period_s := self._scan_period_s(scans):
            parameters["stale_scan_s"], is_learned = period_s + 1.0, False
            self.note(
                f"the bag has one scan in {period_s:.0f} s, so the gate trusts each for that long, "
                "and the network cannot drive; `demo --record-scans` keeps them all"
            )
        default = "fusion" if is_learned or choices.weights else "tracker"
        parameters["driver"] = choices.driver or default
        recorded = run and run.value("driver")
        if choices.driver not in ("", "fusion"):
            driver_class(choices.driver)
        elif not choices.driver and recorded not in (None, "fusion", "tracker"):
            self.note(
                f"the run was driven by {quoted(recorded)}, which is loaded only with --driver"
            )
        if self.stands and "lidar_up_m" not in self.given and not self._is_published(scans):
            if up_m := self._height_m(scans):
                parameters["lidar_up_m"] = up_m
                self.note(f"assumed a LiDAR height of {up_m} m, from the ground in the first scan")
            else:
                self.note("the first scan shows no ground, so assumed a LiDAR on the roof")
        return parameters

    def _is_published(self, scans: str) -> bool:
        """Whether the bag or the user's own truck file says where the LiDAR is."""
        return self.places(scans) and bool(self._links or self._choices.model)

    def _scan_period_s(self, scans: str) -> float:
        """Return the time between the scans that our recorder kept, or 0 if it kept them all."""
        if not (self._is_own_bag and scans):
            return 0.0
        if self._run and self._run.value("scan_period_s") is not None:
            period_s = float(self._run.value("scan_period_s"))
        else:
            times_s = [time_ns / 1e9 for _, time_ns, _ in self._bag.raw([scans])]
            period_s = float(np.median(np.diff(times_s))) if times_s[1:] else 0.0
        return period_s if period_s > 2 * Limits().stale_scan_s else 0.0

    def _height_m(self, scans: str) -> float:
        try:
            scan = scan_of(next(self._bag.decoded([scans]))[2])
        except (StopIteration, ValueError):
            return 0.0
        if cloud_fault(scan):
            return 0.0
        range_m = np.hypot(scan[:, 0], scan[:, 1])
        near = scan[(range_m > 3) & (range_m < 20) & np.isfinite(scan[:, 2]), 2]
        up_m = round(-float(np.percentile(near, 10)), 1) if len(near) else 0.0
        return up_m if 0 < up_m < 15 else 0.0

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)


def _chosen(option: str, names: Sequence[str], known: Sequence[str]) -> list[str]:
    for name in names:
        if name not in known:
            hint = suggestion(name, known)
            raise InputError(f"{option} {quoted(name)}{hint} is not one of {', '.join(known)}")
    return [name for name in known if name in names]


def _parameter(rule: str) -> tuple[str, Any]:
    name, mark, text = rule.partition(":=")
    try:
        value = (
            float(text) if re.fullmatch(r"[-+]?\d+\.?\d*e[-+]?\d+", text) else yaml.safe_load(text)
        )
    except yaml.YAMLError:
        value = None
    if not (name and mark and isinstance(value, str | int | float)):
        raise InputError(f"--param {quoted(rule)}: write it as NAME:=VALUE, such as edge_m:=0.5")
    if name in FIXED:
        raise InputError(f"--param {quoted(rule)}: a replay sets {name} itself")
    return name, value
