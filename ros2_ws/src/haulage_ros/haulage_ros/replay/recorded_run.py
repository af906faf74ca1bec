"""The site and the fleet of a replay: the recorded run's, the user's, or placeholders."""

import json
import math
from collections.abc import Sequence
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from haulage.bags import BagReader
from haulage.errors import InputError
from haulage.files.shipped import locate, shipped
from haulage.localisation.readings import SIGMA_BY_STATUS_M
from haulage.report.outputs import table_text
from haulage.runtime.parameters import read_sections
from haulage.site.geojson import load_site
from haulage.site.truck import load_model
from haulage_ros.topics import DIAGNOSTICS, STATUS

ROAD_M = (-50.0, 200.0)
"""The placeholder site's one road runs east, through the origin."""
ROUND_THE_TRACK_M = 100.0


class Run:
    """The files that `demo` wrote beside a bag. The folder may have moved since."""

    def __init__(self, file: Path) -> None:
        self.file = file
        self._sections = read_sections(file).values()

    @classmethod
    def beside(cls, bag: Path) -> "Run | None":
        folders = (path := bag.resolve(), *path.parents[: 1 + path.is_file()])
        files = (folder / "ros_graph" / "params.yaml" for folder in folders)
        return next((cls(file) for file in files if file.is_file()), None)

    def value(self, name: str) -> Any:
        return next((section[name] for section in self._sections if name in section), None)

    def path(self, name: str) -> Path:
        return self.file.parent / Path(str(self.value(name))).name


def named_site(bag: BagReader) -> str:
    """Our nodes' diagnostics name their site. Return it, if it is a shipped one."""
    wanted = set(bag.of_type(DIAGNOSTICS.type_name)) & {DIAGNOSTICS.name}
    names = (s.hardware_id for _, _, m in islice(bag.decoded(wanted), 20) for s in m.status)
    return next((name for name in names if name in shipped("sites")), "")


def first_fix(bag: BagReader, topic: str) -> list[float] | None:
    """Return the first valid fix's longitude, latitude and height."""
    for _, _, fix in bag.decoded([topic]):
        on_earth = 0 < abs(fix.latitude) <= 90 and abs(fix.longitude) <= 180
        if on_earth and fix.status.status in SIGMA_BY_STATUS_M:
            return [fix.longitude, fix.latitude, fix.altitude if abs(fix.altitude) < 9000 else 0.0]
    return None


def track_bounds(bag: BagReader, odometry: Sequence[str]) -> list[float] | None:
    """Return the west, south, east and north of a box with a margin around all the poses."""
    places = (message.pose.pose.position for _, _, message in bag.decoded(odometry))
    points = np.array([(p.x, p.y) for p in places if math.hypot(p.x, p.y) < 5e4])
    if not len(points):
        return None
    low, high = points.min(axis=0) - ROUND_THE_TRACK_M, points.max(axis=0) + ROUND_THE_TRACK_M
    return [*low.tolist(), *high.tolist()]


def write_stand_in(folder: Path, origin: list[float] | None, bounds: list[float] | None) -> Path:
    """Write a site of one straight road. With `bounds`, all the ground within them is drivable."""
    ends = [[x, 0.0] for x in ROAD_M]
    road = {"from": "WEST", "to": "EAST", "lanes": 2, "empty_kmh": 30, "loaded_kmh": 20}
    shapes: list[tuple[str, Any, dict[str, Any]]] = [
        ("Point", ends[0], {"id": "WEST", "kind": "load"}),
        ("Point", ends[1], {"id": "EAST", "kind": "dump"}),
        ("LineString", ends, road | {"width_m": 40}),
    ]
    if bounds:
        west, south, east, north = bounds
        ring = [[west, south], [east, south], [east, north], [west, north], [west, south]]
        shapes.append(("Polygon", [ring], {"kind": "drivable"}))
    features = [
        {"type": "Feature", "geometry": {"type": kind, "coordinates": at}, "properties": properties}
        for kind, at, properties in shapes
    ]
    header = {"name": "stand-in", "coordinates": "local", "origin": origin}
    document = {"type": "FeatureCollection", "haulage": header, "features": features}
    (path := folder / "stand-in.geojson").write_text(json.dumps(document))
    return path


def write_fleet(folder: Path, bag: BagReader, site: Path, truck: str, model: str) -> Path:
    """Write a fleet of one truck. It starts where its first status says, or else at any stop."""
    load_model(model)  # So that an error names the user's file, and not the copy.
    (folder / "truck.toml").write_bytes(locate(model, "trucks").read_bytes())
    stops = load_site(site).stops
    if not stops:
        raise InputError(f"{site}: has no load point, dump or bay for a truck to start at")
    statuses = set(bag.of_type(STATUS.type_name)) & {STATUS.of(truck).name}
    reported = (status.node for _, _, status in islice(bag.decoded(statuses), 1))
    start = next((node for node in reported if node in stops), stops[0])
    table = table_text(("truck", "model", "start"), [(truck, "truck.toml", start)])
    (path := folder / f"{truck}.csv").write_text(table, "utf-8")
    return path
