"""Building a site's GeoJSON from a sketch."""

from collections import Counter
from collections.abc import Iterator
from itertools import count, pairwise
from typing import Any

import numpy as np

from haulage.errors import InputError, quoted, suggestion
from haulage.site.importing.frames import plane_at
from haulage.site.importing.marks import MARK_M, Marks
from haulage.site.importing.roads import Chain, roads_of
from haulage.site.importing.sketch import Options, Sketch, listed
from haulage.site.importing.web import LEVELS_APART_M, SAME_M, Web
from haulage.site.model import ASSUMED_WIDTH_M, Floats, Kind
from haulage.site.schema import FORMAT

SNAP_M = 2.0
PIECE_M = 20.0
"""Where two lines meet end to end there is a node, unless either is only a piece this short."""
SMALL_M = 100.0
GAP_M = 10.0
"""A dead end this near to another road was probably meant to join it."""


class Builder:
    """Appends its assumptions, and what the user must still do, to the sketch's lists."""

    def __init__(self, sketch: Sketch, options: Options, path: str) -> None:
        self._sketch, self._options, self._path = sketch, options, path
        self._web = web = Web(sketch.lines)
        if not web.graph:
            raise InputError(
                f"{path}: no line is longer than {SAME_M} m; check its units, or --crs"
            )
        kept = set() if sketch.is_graph else self._snap()
        marks = Marks(sketch, web)
        self._names, self._kinds, self._fuel = marks.names, marks.kinds, marks.fuel
        self._roads = roads_of(web, kept | self._names.keys() | self._kinds.keys())
        self._name_nodes()
        if not sketch.is_graph:
            self._find_missed_joins()
        self._choose_kinds()
        self._has_heights = web.fill_heights()
        self._plane = plane_at(sketch.centre) if sketch.centre else None
        self._add_notes()

    def document(self, name: str) -> dict[str, Any]:
        header = {"name": name[:200], **self._sketch.header, "format": FORMAT}
        header["coordinates"] = "wgs84" if self._plane else "local"
        features = [
            {"type": "Feature", "properties": said, "geometry": {"type": kind, "coordinates": at}}
            for kind, at, said in self._shapes()
        ]
        return {"type": "FeatureCollection", "haulage": header, "features": features}

    def _snap(self) -> set[int]:
        """Return the ends of lines that are to stay nodes."""
        web, sketch = self._web, self._sketch
        snap_m = SNAP_M if self._options.snap_m is None else self._options.snap_m
        if moved_m := [each for each in web.snap(snap_m) if each >= 0.005]:
            sketch.assumed.append(
                f"loose ends within {snap_m:g} m of a road join it: {len(moved_m)} did, "
                f"the farthest by {max(moved_m):.2f} m"
            )
        if sketch.is_design and (joined := web.join_level_crossings(GAP_M)):
            sketch.assumed.append(f"roads that cross at one height are joined there ({joined})")
        return {end for end, length_m in web.line_ends.items() if length_m >= PIECE_M}

    def _name_nodes(self) -> None:
        """Dead ends are E1, E2 and so on, and the other nodes J1, J2."""
        given, self._names, taken = self._names, {}, set[str]()
        numbers = {"E": count(1), "J": count(1)}
        nodes = {road.vertices[end] for road in self._roads for end in (0, -1)}
        for vertex in sorted(nodes, key=lambda vertex: (vertex not in given, vertex)):
            letter = "E" if self._web.graph.degree[vertex] == 1 else "J"
            names = (f"{letter}{number}" for number in numbers[letter])
            if vertex in given:
                names = (given[vertex] + f" {number}" * (number > 1) for number in count(1))
            self._names[vertex] = next(name for name in names if name.casefold() not in taken)
            taken.add(self._names[vertex].casefold())

    def _find_missed_joins(self) -> None:
        web, names, to_do = self._web, self._names, self._sketch.to_do
        roads = {
            frozenset(edge): f"{names[road.vertices[0]]}-{names[road.vertices[-1]]}"
            for road in self._roads
            for edge in pairwise(road.vertices)
        }
        crossed = (sorted(roads[frozenset(edge)] for edge in pair) for pair in web.crossings())
        if pairs := sorted({" and ".join(pair) for pair in crossed}):
            to_do.append(
                f"these roads cross with no shared point, so are not joined: {listed(pairs)}; "
                "where that is no bridge, give both a point there"
            )
        gaps = sorted((web.gap_m(e, GAP_M), e) for e in web.dead_ends if e not in self._kinds)
        if ends := [f"{names[end]} ({gap_m:.1f} m)" for gap_m, end in gaps if gap_m <= GAP_M]:
            to_do.append(f"these ends stop short of a road; --snap can join them: {listed(ends)}")
        steps = ((web.step_m(end, SNAP_M), end) for gap_m, end in gaps if gap_m > GAP_M)
        if ends := [f"{names[end]} ({m:,.0f} m)" for m, end in steps if m > LEVELS_APART_M]:
            to_do.append(
                "these ends meet a road in plan, but their heights differ from its, so they are "
                f"not joined: {listed(ends)}"
            )

    def _choose_kinds(self) -> None:
        vertices = {name.casefold(): vertex for vertex, name in self._names.items()}
        chosen: dict[int, Kind] = {}

        def named(name: str, option: str) -> int:
            if name.casefold() not in vertices:
                hint = suggestion(name, self._names.values())
                raise InputError(f"{self._path}: --{option}: no node is {quoted(name)}{hint}")
            return vertices[name.casefold()]

        for name, kind in self._options.kinds:
            vertex = named(name, kind)
            if chosen.setdefault(vertex, kind) is not kind:
                raise InputError(f"{self._path}: {name} cannot be a {chosen[vertex]} and a {kind}")
        self._kinds |= chosen
        for vertex in (named(name, "fuel") for name in self._options.fuel):
            self._fuel.add(vertex)
            if not self._kinds.get(vertex, Kind.JUNCTION).is_stop:
                self._kinds[vertex] = Kind.BAY
        if bays := [end for end in self._web.dead_ends if end not in self._kinds]:
            self._kinds |= dict.fromkeys(bays, Kind.BAY)
            names = listed([self._names[bay] for bay in bays])
            self._sketch.assumed.append(f"dead ends are bays, where trucks wait and turn: {names}")

    def _add_notes(self) -> None:
        sketch, options, roads = self._sketch, self._options, self._roads
        speeds = f"{options.empty_kmh:g} km/h empty and {options.loaded_kmh:g} loaded"
        widths = f"{ASSUMED_WIDTH_M[1]:g} m for one lane and {ASSUMED_WIDTH_M[2]:g} m for two"
        widths = f"{options.width_m:g} m" if options.width_m else f"{widths}; --width gives another"
        lanes = "one, which trucks take turns on" if options.lanes == 1 else "two"
        traits = [road.traits for road in roads]
        for what, lacking, value in (
            ("lanes", sum(not (road.traits.lanes or road.oneway) for road in roads), lanes),
            ("speed", sum(not (t.empty_kmh or t.limit_kmh) for t in traits), speeds),
            ("width", sum(not t.width_m for t in traits) * (not sketch.areas), widths),
        ):
            if lacking:
                sketch.assumed.append(f"{lacking} of {len(roads)} roads state no {what}: {value}")
        if any(t.limit_kmh and not t.loaded_kmh for t in traits):
            sketch.assumed.append(
                f"under a limit, loaded trucks keep to {options.loaded_kmh:g} km/h"
            )
        if not self._has_heights:
            sketch.assumed.append("it has no heights, so the site is flat")
        if not self._plane and not sketch.header.get("origin"):
            sketch.to_do.append("for GNSS to work, give the member haulage an origin")
        points = np.array([self._web.points[vertex] for vertex in self._web.graph])
        if (across_m := np.ptp(points[:, :2], axis=0).max()) < SMALL_M:
            sketch.to_do.append(f"it is only {across_m:.0f} m across, which is small for a truck")
        stood_s: Counter[str] = Counter()
        for mark in (mark for mark in sketch.marks if mark.stood_s):
            away_m, name = min(
                (self._web.apart_m(v, mark.points[0]), n) for v, n in self._names.items()
            )
            if away_m <= MARK_M:
                stood_s[name] = max(stood_s[name], round(mark.stood_s))
        if stood_s:
            stands = listed([f"{name} ({seconds} s)" for name, seconds in stood_s.most_common()])
            sketch.to_do.append(f"the truck stood longest, maybe to load or to dump, at {stands}")

    def _shapes(self) -> Iterator[tuple[str, Any, dict[str, Any]]]:
        points = self._web.points
        for vertex, name in self._names.items():
            kind = self._kinds.get(vertex, Kind.JUNCTION)
            said = {"id": name, "kind": kind} | ({"fuel": True} if vertex in self._fuel else {})
            yield "Point", self._written(points[vertex][None])[0], said
        for road in self._roads:
            line = self._written(np.array([points[vertex] for vertex in road.vertices]))
            yield "LineString", line, self._properties(road)
        for area in self._sketch.areas:
            rings = np.split(area.points[:, :2], np.cumsum(area.ring_sizes)[:-1])
            yield "Polygon", [self._written(ring) for ring in rings], {"kind": "drivable"}

    def _properties(self, road: Chain) -> dict[str, Any]:
        traits, options = road.traits, self._options
        empty_kmh = traits.empty_kmh or traits.limit_kmh or options.empty_kmh
        return {
            "from": self._names[road.vertices[0]],
            "to": self._names[road.vertices[-1]],
            "lanes": 1 if road.oneway else traits.lanes or options.lanes,
            "empty_kmh": empty_kmh,
            "loaded_kmh": traits.loaded_kmh or min(options.loaded_kmh, empty_kmh),
            "oneway": road.oneway,
            "width_m": traits.width_m or options.width_m,
            "rolling_resistance": traits.rolling_resistance or options.rolling_resistance,
        }

    def _written(self, points: Floats) -> list[list[float]]:
        """Return the points in the output's coordinates, to the millimetre."""
        flat = points[:, :2].round(3)
        if self._plane:
            flat = np.column_stack(self._plane(points[:, 0], points[:, 1], inverse=True)).round(8)
        rows = np.hstack([flat, points[:, 2:].round(3)]) if self._has_heights else flat
        return [list(row) for row in rows.tolist()]
