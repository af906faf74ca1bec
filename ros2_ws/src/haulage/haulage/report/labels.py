"""Placement of node labels in a plot, so that none covers another label, a node or an arrow."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from haulage.site.model import Floats, Node

MOST_LABELS = 400
REACHES_PT = (1.0, 8.0, 16.0, 26.0, 38.0)
"""Distances from a marker's edge. A label further than the first gets a leader line."""
TURNS = np.radians([45, -45, 135, -135, 0, 180, 90, -90, 22, -22, 158, -158, 68, -68, 112, -112])
GAP_PT, ARROW_PT = 0.7, 4.0
LEADER = {"arrowstyle": "-", "lw": 0.3, "color": "#616e7c", "shrinkA": 0, "shrinkB": 1.5}


def label_nodes(
    figure: Figure, axes: Axes, nodes: Sequence[Node], arrows: Sequence[tuple[float, float]]
) -> None:
    """Label terminals first, and then bays. A label with no free place is left out."""
    figure.draw_without_rendering()
    figure.set_layout_engine("none")  # Names must not move what they were fitted to.
    to_points = 72 / figure.dpi
    ranked = sorted(nodes, key=lambda node: (not node.kind.is_terminal, not node.kind.is_stop))
    places = axes.transData.transform([node.position[:2] for node in ranked]) * to_points
    radii = np.array(
        [[4.5 if n.kind.is_terminal else 2.4 if n.kind.is_stop else 1.4] for n in ranked]
    )
    taken = np.hstack([places - radii, places + radii])
    frame = np.multiply(axes.bbox.extents, to_points)
    heads = axes.transData.transform(np.reshape(arrows, (-1, 2))) * to_points
    taken = np.vstack([taken, np.hstack([heads - ARROW_PT, heads + ARROW_PT])])
    for node, place, (radius,) in zip(ranked[:MOST_LABELS], places, radii, strict=False):
        style: dict[str, Any] = {"fontsize": 8 if node.kind.is_terminal else 5, "parse_math": False}
        text = axes.text(0, 0, node.id, None, **style)
        half = np.multiply(text.get_window_extent().size, to_points / 2) + GAP_PT
        text.remove()
        for reach in REACHES_PT:
            if (middle := _free_box(place, radius + reach, half, taken, frame)) is not None:
                taken = np.vstack([taken, [*(middle - half), *(middle + half)]])
                axes.annotate(
                    node.id,
                    node.position[:2],
                    tuple(middle - place),
                    textcoords="offset points",
                    ha="center",
                    va="center",
                    arrowprops=None if reach == REACHES_PT[0] else LEADER,
                    bbox={"pad": 0, "fc": "none", "lw": 0},
                    **style,
                )
                break


def _free_box(
    place: Floats, reach: float, half: Floats, taken: Floats, frame: Floats
) -> Floats | None:
    """Return the middle of the first free box round a place. Boxes are west, south, east, north."""
    ways = np.column_stack([np.cos(TURNS), np.sin(TURNS)])
    middles = place + ways / np.abs(ways).max(axis=1, keepdims=True) * (half + reach)
    low, high = middles - half, middles + half
    meets = ((low[:, None] < taken[:, 2:]) & (high[:, None] > taken[:, :2])).all(axis=2).any(axis=1)
    free = middles[~meets & (low > frame[:2]).all(axis=1) & (high < frame[2:]).all(axis=1)]
    return free[0] if len(free) else None
