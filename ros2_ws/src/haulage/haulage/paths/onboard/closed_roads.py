"""Keeping a replanned line off closed roads, as traffic keeps the surveyed lines off them."""

from collections.abc import Iterable, Sequence
from functools import lru_cache

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from haulage.messages import Restriction
from haulage.paths.drivable_area import footprints
from haulage.paths.onboard.reserved_area import Block
from haulage.paths.road_ground import Way, road_ground
from haulage.paths.survey import Survey
from haulage.site.path import Pose


class ClosedRoads:
    def __init__(self, survey: Survey) -> None:
        self._survey = survey
        self._issued: dict[str, set[Way]] = {}
        self._less = lru_cache(8)(self._without)

    def restrict(self, issuer: str, restrictions: Iterable[Restriction]) -> None:
        """Replace all of one issuer's restrictions."""
        shut = (rule for rule in restrictions if rule.closed or rule.reserved_for)
        self._issued[issuer] = {_ends(rule.source, rule.target) for rule in shut}

    def open_part(self, area: BaseGeometry, held: Sequence[Block], pose: Pose) -> BaseGeometry:
        """Return a reserved area less the closed roads.

        A road stays in it if the held stretches use that road anyway, or the truck is on it.
        """
        closed = set[Way]().union(*self._issued.values())
        if not closed:
            return area
        shapes, sweeps = road_ground(self._survey)
        for name in {block.stretch for block in held}:
            closed -= {_ends(*way) for way in self._survey.stretches[name].ways}
            closed -= {sweep.road for sweep in sweeps.get(name, ())}
        body = footprints(np.array([pose]), self._survey.model)[0]
        near = (road for road in closed & shapes.keys() if shapes[road].intersects(area))
        roads = frozenset(road for road in near if not shapes[road].intersects(body))
        return self._less(area, roads) if roads else area

    def _without(self, area: BaseGeometry, roads: frozenset[Way]) -> BaseGeometry:
        shapes = road_ground(self._survey).shapes
        rest = area.difference(shapely.union_all([shapes[road] for road in sorted(roads)]))
        shapely.prepare(rest)
        return rest


def _ends(one: str, other: str) -> Way:
    return min(one, other), max(one, other)
