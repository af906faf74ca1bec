"""Telling a design's roads from its crests, contours, frames and other lines."""

import re
from collections import Counter
from collections.abc import Sequence
from enum import Enum
from fnmatch import fnmatchcase

import networkx as nx
import shapely

from haulage.site.importing.sketch import Line
from haulage.site.importing.tags import OTHER_WORDS, words_in

CENTRE_WORDS = re.compile(r"cl|cent(re|er)(lines?)?|cntr|alignments?|axis|ejes?")
ROAD_WORDS = re.compile(
    r"(haul)?roads?|rd|haul(age)?|ramps?|access|routes?|declines?|caminos?|rampas?"
)
PART_WORDS = re.compile(
    r"(edge|shoulder|kerb|windrow|bund|berm|batter|crest|toe|outline|limit|boundar(y|ie)|fence"
    r"|ditch|drain(age)?|culvert|contour|text|label|anno(tation)?|note|dim(ension)?|hatch"
    r"|chainage|tick|cresta|pata|borde)s?"
)
"""What is drawn along a road, and is not its centre line."""
THING_WORDS = re.compile(
    rf"{OTHER_WORDS.pattern}|(wall|lease|topo(graphy)?|cont|grid|defpoint|title(block)?|border"
    r"|legend|arrow|scalebar|viewport|section|blast|drill(hole)?|building|cable|power|fault|tin|dtm"
    r"|frame|mesh|curva)s?"
)
"""What a road may be named after."""
TOUCH_M = 10.0


class Role(Enum):
    CENTRE_LINE = 1
    ROAD = 2
    OTHER = 3
    UNKNOWN = 4


def role_of(name: str) -> Role:
    """`ROAD_EDGE` and `CONVEYOR_CL` are no roads, but `CREST_ROAD` and `RAMP_EAST_WALL` are."""
    words = words_in(name)

    def last(pattern: re.Pattern[str]) -> int:
        return max((at for at, word in enumerate(words) if pattern.fullmatch(word)), default=-1)

    road, centre = last(ROAD_WORDS), last(CENTRE_WORDS)
    if last(PART_WORDS) > road or (last(THING_WORDS) >= 0 and road < 0):
        return Role.OTHER
    return Role.CENTRE_LINE if centre >= 0 else Role.ROAD if road >= 0 else Role.UNKNOWN


def is_named(layer: str, patterns: Sequence[str]) -> bool:
    name = layer.casefold()
    return any(name == p.casefold() or fnmatchcase(name, p.casefold()) for p in patterns)


def without_strays(lines: list[Line], skipped: Counter[str]) -> list[Line]:
    """Leave out the lines, in metres, that only their shape and place show to be no roads.

    Those are outlines that meet nothing, and beside layers of centre lines, layers that meet none.
    """
    shapes = [shapely.LineString(line.points[:, :2]) for line in lines]
    roles = {layer: role_of(layer) for layer in {line.layer for line in lines}}
    open_ = [index for index, shape in enumerate(shapes) if not shape.is_closed]
    if not open_:
        return lines
    ends = shapely.multipoints([lines[index].points[[0, -1], :2] for index in open_])
    touches = shapely.STRtree(shapes).query(ends, "dwithin", TOUCH_M).T.tolist()
    touched = {other for _, other in touches}
    layers = nx.Graph((lines[open_[a]].layer, lines[b].layer) for a, b in touches)
    layers.add_nodes_from(roles)
    centres = {layer for layer, role in roles.items() if role is Role.CENTRE_LINE}
    joined = set().union(*(part for part in nx.connected_components(layers) if part & centres))
    kept = []
    for index, line in enumerate(lines):
        if index not in touched and roles[line.layer] is Role.UNKNOWN:
            skipped["closed outlines"] += 1
        elif centres and line.layer not in joined:
            skipped[f"layer {line.layer[:40]}, apart from the centre lines"] += 1
        else:
            kept.append(line)
    return kept
