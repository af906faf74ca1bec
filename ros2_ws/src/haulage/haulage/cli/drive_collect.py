"""`haulage drive collect`."""

import json
import re
from collections.abc import Sequence
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from haulage.cli.options import Json, Model, Seed
from haulage.cli.terminal import counted, meter, note
from haulage.errors import InputError
from haulage.files.shipped import DEFAULT_MODEL

if TYPE_CHECKING:
    from haulage.site.truck import TruckModel

DEFAULT_MINES = 10


def collect(
    out: Annotated[Path, typer.Option(help="The data set's folder. What is in it is kept.")],
    mines: Annotated[
        int | None,
        typer.Option(min=1, help="Mines, from the seed on.", show_default=str(DEFAULT_MINES)),
    ] = None,
    frames: Annotated[int, typer.Option(min=1, max=20_000, help="Frames from each mine.")] = 1000,
    site: Annotated[
        str | None, typer.Option(help="Drive this site.", show_default="generated mines")
    ] = None,
    weights: Annotated[
        Path | None, typer.Option(help="For a DAgger round: these drive, and the tracker labels.")
    ] = None,
    junctions: Annotated[
        bool, typer.Option("--junctions", help="Drive only through junctions, which are hardest.")
    ] = False,
    lidar: Annotated[
        str | None, typer.Option(help="As for `drive sense`.", show_default="a mixture")
    ] = None,
    bag: Annotated[
        list[Path] | None, typer.Option(help="Read this, and simulate nothing. May be repeated.")
    ] = None,
    remap: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME:=TOPIC", help="A bag's points, odom, chassis or drive_command."),
    ] = None,
    keeps_left: Annotated[
        bool, typer.Option("--keeps-left", help="The bags' trucks drive on the left.")
    ] = False,
    model: Model = DEFAULT_MODEL,
    seed: Seed = 0,
    as_json: Json = False,
) -> None:
    """Make a data set from the tracker in the simulator, or from bags. Run it again to resume."""
    from haulage.driving.learning.data_set import DataSet
    from haulage.site.truck import load_model

    if bag and (mines or site or weights or junctions or lidar):
        raise InputError("--mines, --site, --weights, --junctions and --lidar are not for --bag")
    if (remap or keeps_left) and not bag:
        raise InputError("--remap and --keeps-left are for --bag")
    make = load_model(model)
    _check_folder(out, make)
    if bag:
        for path in bag:
            _from_bag(path, remap or (), keeps_left, out, make)
    else:
        seeds = range(seed, seed + (mines or DEFAULT_MINES))
        _from_simulator(seeds, frames, site, weights, junctions, lidar, out, make)
    total = len(DataSet([out]))
    print(json.dumps({"frames": total}) if as_json else f"{out} holds {counted(total, 'frame')}.")


def _check_folder(out: Path, make: "TruckModel") -> None:
    from haulage.driving.learning.data_set import SUFFIX, DataSet

    if any(place.exists() and not place.is_dir() for place in (out, *out.parents)):
        raise InputError(f"{out}: is not a folder")
    if any(out.glob(f"*{SUFFIX}")) and (other := DataSet([out]).model) != make:
        raise InputError(f"{out}: holds frames of another truck, the {other.name}")


def _from_simulator(
    seeds: range,
    frames: int,
    site: str | None,
    weights: Path | None,
    junctions: bool,
    lidar: str | None,
    out: Path,
    make: "TruckModel",
) -> None:
    from haulage.driving.fusion.fast import FastNetwork
    from haulage.driving.fusion.weights import read_weights
    from haulage.driving.learning.data_set import SUFFIX, write_shard
    from haulage.paths.cache import surveyed
    from haulage.paths.surveyor import survey
    from haulage.sim.scenarios.data_collection import demonstrations
    from haulage.sim.sitegen.training_pits import generated_pit
    from haulage.site.geojson import load_site

    network = FastNetwork(read_weights(weights)) if weights else None
    own = surveyed(load_site(site), make) if site else None
    name = _file_name(own.site.name) if own else "pit"
    tags = "-junctions" * junctions + "-dagger" * bool(network)
    with meter(len(seeds)) as show:
        for done, seed in enumerate(seeds, 1):
            file = out / f"{name}-{seed}{tags}{SUFFIX}"
            if not file.exists():
                mine = own or survey(generated_pit(seed, truck_width_m=make.width_m), make)
                made = list(islice(demonstrations(mine, seed, lidar, network, junctions), frames))
                write_shard(file, made, make, f"{mine.site.name}, simulated; labels by the tracker")
            show(done, f"{done} of {counted(len(seeds), 'mine')}")


def _from_bag(
    path: Path, remaps: Sequence[str], keeps_left: bool, out: Path, make: "TruckModel"
) -> None:
    """A shard is named for the bag's start, so the same bag never goes in twice."""
    from haulage.bags import open_bag
    from haulage.driving.learning.augment import mirrored
    from haulage.driving.learning.data_set import SUFFIX, in_shards, write_shard
    from haulage.driving.learning.recording import recorded_frames, trucks_topics

    total = 0
    with open_bag(path) as bag:
        try:
            trucks = trucks_topics(bag, remaps)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        size = sum(topic.count for topic in bag.topics.values())
        for topics in trucks:
            labels, count = f"labels by {topics.get('drive_command', 'the tracker')}", 0
            name = f"bag-{bag.start_ns}-{size}-{_file_name(topics['points'])}"
            frames = recorded_frames(bag, topics, make)
            for number, made in enumerate(
                in_shards(map(mirrored, frames) if keeps_left else frames)
            ):
                write_shard(out / f"{name}-{number}{SUFFIX}", made, make, f"{path.name}; {labels}")
                count += len(made)
            note(f"{topics['points']} with {topics['odom']}: {counted(count, 'frame')}, {labels}")
            total += count
        for warning in bag.warnings:
            note(f"warning: {path}: {warning}")
    if not total:
        raise InputError(f"{path}: after none of its scans does the truck drive 40 m forwards")


def _file_name(name: str) -> str:
    return re.sub(r"\W+", "-", name).strip("-")[:100]
