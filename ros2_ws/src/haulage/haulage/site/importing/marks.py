"""Putting a map's points and labels on its roads."""

import re
from collections import Counter

import numpy as np

from haulage.site.importing.sketch import Mark, Sketch, listed
from haulage.site.importing.web import SAME_M, Web
from haulage.site.model import Kind

NAME_M = 2.0
MARK_M = 25.0
"""How far from a road a load point, a dump or a bay may be drawn."""
LABEL_M = 60.0
"""How far from a road's end its label may be set."""


class Marks:
    """The vertices that have a name, a kind or fuel."""

    def __init__(self, sketch: Sketch, web: Web) -> None:
        self.names: dict[int, str] = {}
        self.kinds: dict[int, Kind] = {}
        self.fuel: set[int] = set()
        self._web, self._is_graph = web, sketch.is_graph
        self._astray, self._doubled = list[str](), list[str]()
        marks = [mark for mark in sketch.marks if mark.name or mark.kind]
        placed = [(self._place_point(mark), mark) for mark in marks if not mark.is_label]
        self._place_labels([mark for mark in marks if mark.is_label])
        uses = Counter(mark.spare_name for _, mark in placed)
        for vertex, mark in placed:
            if vertex is not None and uses[mark.spare_name] == 1:
                self._name(vertex, mark.spare_name)
        if self._astray:
            names = listed(self._astray)
            sketch.to_do.append(f"these points are on no road, so are left out: {names}")
        if self._doubled:
            names = listed(self._doubled)
            sketch.assumed.append(f"these points coincide with an earlier node: {names}")

    def _place_point(self, mark: Mark) -> int | None:
        point, reach_m = mark.points[0], MARK_M if mark.kind else NAME_M
        vertex = self._web.vertex_near(point, 0.0, SAME_M)
        if vertex is None and not self._is_graph:
            vertex = self._web.vertex_near(point * (1, 1, np.nan), reach_m, reach_m)
        if vertex is None or vertex in self.names or vertex in self.kinds:
            lost = self._astray if vertex is None else self._doubled
            lost.append(mark.name[:40] or f"a {mark.kind}")
            return None
        self._give(vertex, mark)
        return vertex

    def _place_labels(self, labels: list[Mark]) -> None:
        """Each dead end or marked point takes its nearest label, and first one that has a kind."""
        ends = list({*self._web.dead_ends, *self.kinds})
        places = np.array([self._web.points[end][:2] for end in ends]).reshape(-1, 2)
        pairs = []
        for index, label in enumerate(labels):
            away_m = np.hypot(*(places - label.points[0, :2]).T)
            if len(ends) and away_m.min() <= (LABEL_M if label.kind else MARK_M):
                pairs.append((not label.kind, away_m.min(), index, ends[away_m.argmin()]))
            elif label.kind:
                self._place_point(label)
        for _, _, index, end in sorted(pairs):
            label = labels[index]
            if end not in self.names or end not in self.kinds:
                self._give(end, label)
            elif label.kind and label.name != self.names[end]:
                self._doubled.append(label.name[:40])

    def _give(self, vertex: int, mark: Mark) -> None:
        self._name(vertex, mark.name)
        if mark.kind:
            self.kinds.setdefault(vertex, mark.kind)
        if mark.fuel and self.kinds.get(vertex, Kind.JUNCTION).is_stop:
            self.fuel.add(vertex)

    def _name(self, vertex: int, text: str) -> None:
        if name := re.sub(r"[>\x00-\x1f]", " ", text)[:90].strip():
            self.names.setdefault(vertex, name)
