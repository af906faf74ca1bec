"""Finding the heights that stand for "none", as 0 does on a line that was drawn in plan."""

import networkx as nx
import numpy as np
import shapely

from haulage.site.importing.sketch import Line, Sketch
from haulage.site.importing.web import LEVELS_APART_M

NO_DATA = (-9999.0, -99999.0, -32768.0)
CLIFF = 0.3
"""No road is this steep."""
TOUCH_M = 10.0
FAR_M = 100.0


def mark_zeros(sketch: Sketch) -> None:
    """Note which heights are 0, and forget those of no data, before a change of units or datum."""
    for shape in sketch.shapes:
        heights = shape.points[:, 2]
        heights[np.isin(heights, NO_DATA) | (np.abs(heights) > 1e7)] = np.nan
    for line in sketch.lines:
        line.zeros = line.points[:, 2] == 0


def forget_false_zeros(sketch: Sketch) -> None:
    """Make NaN of each 0 that the heights around it contradict. The sketch is in metres."""
    count = sum(map(_forget_drops, sketch.lines))
    level, raised = list[Line](), list[Line]()
    for line in sketch.lines:
        if (known := np.isfinite(line.points[:, 2])).any():
            (level if line.zeros[known].all() else raised).append(line)
    for line in _drawn_in_plan(level, raised) if level and raised else level:
        line.points[:, 2] = np.nan
        count += bool(raised)
    if count:
        sketch.assumed.append(
            f"heights of 0 on {count} of its lines are taken as missing, since the roads that "
            "they meet are at other heights"
        )


def _forget_drops(line: Line) -> bool:
    """Forget each run of zeros that the rest of its line reaches by a cliff."""
    steps = np.diff(line.points, axis=0)
    cliffs = np.abs(steps[:, 2]) > np.maximum(CLIFF * np.hypot(*steps[:, :2].T), LEVELS_APART_M)
    at_cliff = np.append(cliffs, False) | np.insert(cliffs, 0, False)
    runs = np.cumsum(np.diff(line.zeros, prepend=False))
    false = line.zeros & np.isin(runs, runs[at_cliff & line.zeros])
    line.points[false, 2] = np.nan
    return bool(false.any())


def _drawn_in_plan(level: list[Line], raised: list[Line]) -> list[Line]:
    """Return the `level` lines but for those that, one through another, meet a road at 0."""
    lines = level + raised
    shapes = [shapely.LineString(line.points[:, :2]) for line in lines]
    ends = shapely.points([line.points[end, :2] for line in lines for end in (0, -1)])
    zero_m = float(np.nanmax(level[0].points[:, 2]))
    groups, gaps_m = nx.empty_graph(len(level)), dict[int, list[float]]()
    for end, other in shapely.STRtree(shapes).query(ends, "dwithin", TOUCH_M).T.tolist():
        low, high = sorted((end // 2, other))
        if high < len(level):
            groups.add_edge(low, high)
        elif low < len(level):
            points = lines[high].points
            along = np.cumsum([0, *np.hypot(*np.diff(points[:, :2], axis=0).T)])
            height_m = np.interp(shapes[high].project(ends[end]), along, points[:, 2])
            gaps_m.setdefault(low, []).append(float(np.nan_to_num(abs(height_m - zero_m), nan=1e9)))
    is_far = min(np.nanmin(np.abs(line.points[:, 2] - zero_m)) for line in raised) > FAR_M
    false: list[Line] = []
    for group in nx.connected_components(groups):
        gaps = [gap_m for index in group for gap_m in gaps_m.get(index, ())]
        if min(gaps) > LEVELS_APART_M if gaps else is_far:
            false += [level[index] for index in group]
    return false
