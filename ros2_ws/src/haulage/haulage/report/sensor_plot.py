"""Writing a sensor sample as files, with an overview plot."""

import json
from pathlib import Path

import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.image import imsave

from haulage.errors import JobError
from haulage.sim.sensors.relief import Surface
from haulage.sim.sensors.sample_scene import SensorSample

CLASS_COLOURS = ListedColormap(
    ["#a6cee3", "#d9d9d9", "#b15928", "#6a3d9a", "#e31a1c", "#1f78b4", "#ff7f00", "#ffd92f"]
)


def write_senses(out: Path, senses: SensorSample) -> None:
    depth_m, semantic, shaded = senses.pictures
    try:
        out.mkdir(parents=True, exist_ok=True)
        senses.scan.astype("<f4").tofile(out / "scan.bin")
        np.save(out / "depth.npy", depth_m)
        np.save(out / "semantic.npy", semantic)
        imsave(out / "shaded.png", shaded)
        (out / "radar.json").write_text(json.dumps([each._asdict() for each in senses.targets]))
        _overview(senses).savefig(out / "overview.png", dpi=90)
    except OSError as error:
        raise JobError(f"{out}: cannot be written: {error.strerror}") from None


def _overview(senses: SensorSample) -> Figure:
    figure = Figure(figsize=(12, 6), layout="constrained")
    (shaded, depth), (semantic, plan) = figure.subplots(2, 2)
    shaded.imshow(senses.pictures.shaded)
    figure.colorbar(depth.imshow(senses.pictures.depth_m, vmin=0, vmax=80), label="m")
    classes = semantic.imshow(
        senses.pictures.semantic, CLASS_COLOURS, vmin=-0.5, vmax=len(Surface) - 0.5
    )
    figure.colorbar(classes).set_ticks(
        list(Surface), labels=[each.name.lower() for each in Surface]
    )
    for axes, title in ((shaded, "Shaded"), (depth, "Depth"), (semantic, "Semantic")):
        axes.set(title=title, xticks=[], yticks=[])
    x, y, z, _ = senses.scan.T
    figure.colorbar(
        plan.scatter(x, y, 0.5, z, cmap="cividis", linewidths=0), label="m above the LiDAR"
    )
    plan.set(title="LiDAR, from above", xlim=(-25, 64), ylim=(-25, 25), aspect=1, xlabel="m ahead")
    return figure
