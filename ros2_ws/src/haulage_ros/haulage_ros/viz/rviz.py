"""The shipped rviz2 configuration, fitted to a site and its fleet."""

import json
from collections.abc import Iterator, Sequence
from copy import deepcopy
from pathlib import Path
from typing import Any

import yaml

from haulage.files.durable import write_durably
from haulage.files.shipped import CONFIG
from haulage.site.model import Site
from haulage_ros import topics
from haulage_ros.viz.frames import frame

SHIPPED = CONFIG / "rviz" / "haulage.rviz"
GROUP = "rviz_common/Group"

Config = dict[str, Any]


def fitted(site: Site | None, trucks: Sequence[str]) -> Config:
    """Give each truck a view, and a group like the shipped first. Start on the `site`, if any."""
    config: Config = yaml.safe_load(SHIPPED.read_text())
    manager = config["Visualization Manager"]
    first = next(display for display in manager["Displays"] if display["Class"] == GROUP)
    manager["Displays"] = [display for display in manager["Displays"] if display["Class"] != GROUP]
    for name in map(topics.namespace, trucks):
        manager["Displays"].append(json.loads(json.dumps(first).replace(first["Name"], name)))
    looks = ([_overview(site)] if site else []) + [_chase(truck) for truck in trucks]
    usual = manager["Views"]["Current"]
    manager["Views"] = {  # The copy keeps YAML's anchors out of the file.
        "Current": deepcopy(usual | looks[0]) | {"Name": usual["Name"]},
        "Saved": [usual | look for look in looks],
    }
    return config


def _overview(site: Site) -> Config:
    west, south, east, north = site.outline.bounds
    heights_m = [node.position[2] for node in site.nodes.values()]
    middle_m = (west + east) / 2, (south + north) / 2, sum(heights_m) / len(heights_m)
    return {
        "Name": "The site",
        "Focal Point": dict(zip("XYZ", map(round, middle_m), strict=True)),
        "Distance": round(1.4 * max(east - west, north - south)),
    }


def _chase(truck: str) -> Config:
    return {
        "Name": f"Follow {truck}",
        "Target Frame": frame(truck, "base_link"),
        "Focal Point": dict.fromkeys("XYZ", 0),
        "Distance": 150,
        "Pitch": 0.8,
    }


def write_config(path: Path, site: Site | None, trucks: Sequence[str]) -> Path:
    write_durably(path, yaml.safe_dump(fitted(site, trucks), sort_keys=False).encode())
    return path


def displays(config: Config) -> Iterator[Config]:
    """Yield every display that is not a group."""
    for display in config.get("Visualization Manager", config)["Displays"]:
        yield from displays(display) if display["Class"] == GROUP else [display]


def topics_of(config: Config) -> list[str]:
    return [display["Topic"]["Value"] for display in displays(config) if "Topic" in display]
