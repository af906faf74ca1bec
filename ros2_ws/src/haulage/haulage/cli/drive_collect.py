"""`haulage drive collect`."""

import json
from itertools import islice
from pathlib import Path
from typing import Annotated

import typer

from haulage.cli.options import Json, Model, Seed
from haulage.cli.terminal import counted, meter, note
from haulage.files.shipped import DEFAULT_MODEL


def collect(
    out: Annotated[Path, typer.Option(help="The data set's folder. What is in it is kept.")],
    mines: Annotated[int, typer.Option(min=1, help="How many to generate, from the seed on.")] = 10,
    frames: Annotated[int, typer.Option(min=1, max=20_000, help="From each mine.")] = 1000,
    site: Annotated[
        str | None, typer.Option(help="Drive this site.", show_default="generated mines")
    ] = None,
    weights: Annotated[
        Path | None, typer.Option(help="For a DAgger round: these drive, and the tracker labels.")
    ] = None,
    lidar: Annotated[
        str | None, typer.Option(help="As for `drive sense`.", show_default="a mixture")
    ] = None,
    model: Model = DEFAULT_MODEL,
    seed: Seed = 0,
    as_json: Json = False,
) -> None:
    """Record the tracker in the simulator, as a data set. Run it again to go on after a break."""
    from haulage.driving.fusion.fast import FastNetwork
    from haulage.driving.fusion.weights import read_weights
    from haulage.driving.learning.data_set import SUFFIX, DataSet, write_shard
    from haulage.paths.cache import surveyed
    from haulage.paths.surveyor import survey
    from haulage.sim.lessons import lessons
    from haulage.sim.pits import generated_pit
    from haulage.site.geojson import load_site
    from haulage.site.truck import load_model

    make, pupil = load_model(model), FastNetwork(read_weights(weights)) if weights else None
    own = surveyed(load_site(site), make) if site else None
    with meter(mines) as show:
        for number in range(seed, seed + mines):
            file = out / f"{'site' if own else 'pit'}-{number}{'-dagger' if pupil else ''}{SUFFIX}"
            if not file.exists():
                mine = own or survey(generated_pit(number, truck_width_m=make.width_m), make)
                made = list(islice(lessons(mine, number, lidar, pupil), frames))
                write_shard(file, made, make, f"{mine.site.name}, simulated; labels by the tracker")
            show(done := number - seed + 1, f"{done} of {counted(mines, 'mine')}")
    total = len(DataSet([out]))
    print(json.dumps({"frames": total}) if as_json else f"{out} holds {counted(total, 'frame')}.")
    note("")
