"""The shipped rviz2 configuration, fitted to a site and its fleet."""

import json
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import yaml

from haulage.files.durable import write_durably
from haulage.files.shipped import CONFIG
from haulage.site.model import Site
from haulage_ros import topics

SHIPPED = CONFIG / "rviz" / "haulage.rviz"
GROUP = "rviz_common/Group"

Config = dict[str, Any]


def fitted(site: Site, trucks: Iterable[str]) -> Config:
    """Give each truck a group like the first truck's, and look at the whole site."""
    config: Config = yaml.safe_load(SHIPPED.read_text())
    manager = config["Visualization Manager"]
    first = next(display for display in manager["Displays"] if display["Class"] == GROUP)
    manager["Displays"] = [display for display in manager["Displays"] if display["Class"] != GROUP]
    for name in map(topics.namespace, trucks):
        manager["Displays"].append(json.loads(json.dumps(first).replace(first["Name"], name)))
    west, south, east, north = site.outline.bounds
    heights_m = [node.position[2] for node in site.nodes.values()]
    middle_m = (west + east) / 2, (south + north) / 2, sum(heights_m) / len(heights_m)
    view = manager["Views"]["Current"]
    view["Focal Point"] = dict(zip("XYZ", map(round, middle_m), strict=True))
    view["Distance"] = round(1.4 * max(east - west, north - south))
    return config


def write_config(path: Path, site: Site, trucks: Iterable[str]) -> Path:
    write_durably(path, yaml.safe_dump(fitted(site, trucks), sort_keys=False).encode())
    return path


def displays(config: Config) -> Iterator[Config]:
    """Yield every display that is not a group."""
    for display in config.get("Visualization Manager", config)["Displays"]:
        yield from displays(display) if display["Class"] == GROUP else [display]
