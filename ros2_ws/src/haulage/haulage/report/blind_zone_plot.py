"""A plan of the ground round a truck that its LiDARs do not see."""

import math
from pathlib import Path

import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch, Rectangle

from haulage.errors import InputError
from haulage.report.site_plot import FORMATS
from haulage.sim.sensors.blind_zones import PERSON_M, BlindZones

SHADES = {"unseen": "#d55e00", "seen by one LiDAR": "#e4eef5", "seen by several": "#b3d4ea"}


def plot_blind_zones(zones: BlindZones, out: Path) -> None:
    if out.suffix.lower() not in FORMATS:
        raise InputError(f"{out}: the name must end in {', '.join(FORMATS)}")
    model, x_m, y_m = zones.model, zones.x_m, zones.y_m
    figure = Figure(figsize=(9, 9 * np.ptp(y_m) / np.ptp(x_m) + 0.8), layout="constrained")
    axes, colours = figure.subplots(), ListedColormap(list(SHADES.values()))
    counts, extent = zones.seen.sum(axis=0).T, (x_m[0], x_m[-1], y_m[0], y_m[-1])
    axes.imshow(counts, colours, vmin=0, vmax=2, origin="lower", extent=extent)
    corner = -model.rear_overhang_m, -model.width_m / 2
    axes.add_patch(Rectangle(corner, model.length_m, model.width_m, fc="#52606d", ec="#1f2933"))
    for number, lidar in enumerate(zones.lidars):
        (x, y, z), yaw = lidar.mount[:3], lidar.mount.yaw_rad
        axes.arrow(x, y, 1.5 * math.cos(yaw), 1.5 * math.sin(yaw), width=0.08, color="black")
        axes.plot(
            x, y, "o", mec="black", ms=9, c=f"C{number}", label=f"{lidar.frame}, {z:.1f} m up"
        )
    shades = [Patch(fc=colour, ec="#9aa5b1", label=name) for name, colour in SHADES.items()]
    handles = [*shades, *axes.get_legend_handles_labels()[0]]
    figure.legend(handles=handles, loc="outside lower center", ncols=3, frameon=False)
    figure.suptitle(f"{model.name}: where a person of {PERSON_M} m is seen, on level ground")
    axes.set_title(zones.summary(), fontsize=10)
    axes.set(xlabel="ahead of the rear axle, m", ylabel="to the left, m")
    try:
        out.parent.mkdir(parents=True, exist_ok=True)
        figure.savefig(out, dpi=100)
    except OSError as error:
        raise InputError(f"{out}: cannot be written: {error.strerror}") from None
