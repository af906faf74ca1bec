"""`haulage drive obstacles`."""

import io
import json
import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from haulage.cli.options import Json, Model
from haulage.cli.terminal import counted, note
from haulage.errors import InputError, quoted
from haulage.files.shipped import DEFAULT_MODEL

if TYPE_CHECKING:
    from haulage.site.transforms import Transform

SCAN_HELP = "A KITTI .bin, a .pcd, or a PointCloud2 in a .cdr."
MOUNT_FORM = "X,Y,Z,ROLL,PITCH,YAW"
LISTED = 15


def obstacles(
    scan: Annotated[Path, typer.Argument(help=SCAN_HELP)],
    model: Model = DEFAULT_MODEL,
    mount: Annotated[
        str | None,
        typer.Option(
            metavar=MOUNT_FORM,
            help="The LiDAR's pose in base_link, in metres and radians.",
            show_default="the main LiDAR's in the truck's file, or level on the roof",
        ),
    ] = None,
    mask: Annotated[
        Path | None, typer.Option(help="Write a .npy file of one boolean for each point.")
    ] = None,
    as_json: Json = False,
) -> None:
    """List the obstacles in one scan as the gate sees them, all round the truck."""
    import numpy as np

    from haulage.files.durable import write_durably
    from haulage.perception.cloud_checks import cloud_fault
    from haulage.perception.clusters import clusters
    from haulage.perception.obstacles import Label, classify_for
    from haulage.perception.scan_files import read_scan
    from haulage.perception.sweeps import in_base_link, viewpoint_m
    from haulage.site.transforms import Transform
    from haulage.site.truck import load_model

    make = load_model(model)
    stated = make.sensors.pose(make.sensors.lidars[0].frame) if make.sensors.lidars else None
    pose = (stated or Transform(*make.lidar_m)) if mount is None else _pose(mount)
    rows = read_scan(scan)
    if mask and mask.exists() and (mask.is_dir() or mask.samefile(scan)):
        raise InputError(f"{mask}: is a folder or the scan itself; name a file for --mask")
    if fault := cloud_fault(rows):
        raise InputError(f"{scan}: the cloud {fault}")
    if any(
        np.less(box.min_m, pose[:3]).all() and np.less(pose[:3], box.max_m).all()
        for box in make.sensors.body
    ):
        note(
            f"warning: the mount is inside the body of the {make.name}, so the scan is taken to be "
            "another vehicle's, and no body is masked"
        )
        with np.errstate(all="ignore"):
            points = pose.apply(rows).astype(np.float32)
    else:
        points = in_base_link(rows, pose, make)
    found = classify_for(make, points, viewpoint_m(pose, make))
    things = clusters(points[found.obstacles], found.height_m[found.obstacles])
    counts = {label.name.lower(): int((found.labels == label).sum()) for label in Label}
    if mask:
        np.save(buffer := io.BytesIO(), found.obstacles)
        write_durably(mask, buffer.getvalue())
    if as_json:
        listed = [thing._asdict() for thing in things]
        print(json.dumps({"obstacles": listed, "points": len(rows), "labels": counts}))
        return
    print(f"{len(rows):,} points: {', '.join(f'{n:,} {name}' for name, n in counts.items())}.")
    print(f"{counted(len(things), 'obstacle')}{', nearest first:' if things else '.'}")
    if things:
        print("".join(f"{name:>10}" for name in things[0]._fields))
    for *sizes_m, count in things[:LISTED]:
        print("".join(f"{size_m:10.2f}" for size_m in sizes_m) + f"{count:10,}")
    if len(things) > LISTED:
        print(f"--json lists the other {len(things) - LISTED}.")


def _pose(text: str) -> "Transform":
    from haulage.site.sensor_layout import FARTHEST_M
    from haulage.site.transforms import Transform

    try:
        numbers = [float(word) for word in text.split(",")]
    except ValueError:
        numbers = []
    if len(numbers) != 6 or not all(map(math.isfinite, numbers)):
        raise InputError(f"--mount {quoted(text)} is not six numbers, as in {MOUNT_FORM}")
    if math.hypot(*numbers[:3]) >= FARTHEST_M:
        raise InputError(f"--mount {quoted(text)} is not on a truck: X, Y and Z are in metres")
    if max(map(abs, numbers[3:])) > math.tau + 0.01:
        raise InputError(f"--mount {quoted(text)} turns more than once: its angles are in radians")
    return Transform(*numbers)
