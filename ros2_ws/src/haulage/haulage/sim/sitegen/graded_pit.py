"""The shipped site `graded_pit`: a made-up open pit, 120 m deep, for trucks of the 930E's size.

`python -m haulage.sim.sitegen.graded_pit` prints its file.
"""

import cmath
import math
from collections import Counter
from typing import Any, NamedTuple

import numpy as np

from haulage.site.geojson import site_text

RIM_M = 800.0
RAMP_GRADE = 0.1
LIFT_M = 40.0
"""The height from one working bench to the next."""
BAY_SPACING_M, BAY_DEPTH_M, APPROACH_M = 70.0, 45.0, 110.0
STEP_M = 20.0


class RoadClass(NamedTuple):
    lanes: int
    width_m: float
    empty_kmh: float
    loaded_kmh: float
    rolling_resistance: float


HAUL_ROAD = RoadClass(2, 32, 50, 40, 0.02)
RAMP = RoadClass(2, 32, 40, 40, 0.02)
NARROW_RAMP = RoadClass(1, 18, 30, 30, 0.02)
BENCH = RoadClass(2, 36, 30, 25, 0.03)
PAD = RoadClass(2, 50, 20, 15, 0.04)
SPUR = RoadClass(1, 26, 15, 15, 0.03)


class _End(NamedTuple):
    """A node, and the heading in degrees of the road that led to it."""

    node: str
    place: complex
    height_m: float
    heading: float

    def turned(self, degrees: float) -> "_End":
        return self._replace(heading=self.heading + degrees)


class _Design:
    def __init__(self) -> None:
        self.points: list[dict[str, Any]] = []
        self.lines: list[dict[str, Any]] = []
        self._numbers = Counter[str]()

    def node(self, end: _End, kind: str = "junction") -> _End:
        position = [round(end.place.real, 2), round(end.place.imag, 2), round(end.height_m, 2)]
        properties = {"id": end.node, "kind": "bay" if kind == "fuel" else kind}
        self.points.append(_feature("Point", position, properties | {"fuel": kind == "fuel"}))
        return end

    def road(
        self,
        start: _End,
        built: RoadClass,
        length_m: float,
        bend: float = 0.0,
        rise_m: float = 0.0,
        to: str = "",
        kind: str = "junction",
    ) -> _End:
        """Draw an arc that turns left by `bend` degrees, to a new node."""
        steps = math.ceil(length_m / STEP_M) if bend else 1
        headings = np.radians(start.heading + bend * (np.arange(steps) + 0.5) / steps)
        places = start.place + np.cumsum([0, *(cmath.rect(length_m / steps, h) for h in headings)])
        heights_m = np.linspace(start.height_m, start.height_m + rise_m, steps + 1)
        end = _End(to or self._next("J"), places[-1], heights_m[-1], start.heading + bend)
        line = np.column_stack([places.real, places.imag, heights_m]).round(2) + 0.0
        properties = {"from": start.node, "to": end.node, **built._asdict()}
        self.lines.append(_feature("LineString", line.tolist(), properties))
        return self.node(end, kind)

    def with_bays(self, start: _End, built: RoadClass, name: str, bays: int, bend: float) -> _End:
        """Draw a level road with bays on alternate sides."""
        for number in range(bays):
            start = self.road(start, built, BAY_SPACING_M * (1 if number else 1.5), bend / bays)
            aside = start.turned(-90 if number % 2 else 90)
            self.road(aside, SPUR, BAY_DEPTH_M, to=self._next(f"{name}_BAY"), kind="bay")
        return start

    def terminal(self, start: _End, name: str, kind: str, bays: int, bend: float = 0.0) -> None:
        """Draw a bench or a dump's road, with the bays in which trucks queue."""
        last = self.with_bays(start, BENCH, name.removeprefix("SHOVEL_"), bays, bend)
        self.road(last, PAD, APPROACH_M, to=name, kind=kind)

    def _next(self, prefix: str) -> str:
        self._numbers[prefix] += 1
        return f"{prefix}{self._numbers[prefix]}"


def graded_pit() -> dict[str, Any]:
    """Return the site file's contents. The ramp spirals down, and its last lift has one lane."""
    pit, lift_m = _Design(), LIFT_M / RAMP_GRADE
    rim = pit.node(_End("RIM", 0j, RIM_M, 90.0))

    ramp = pit.road(pit.road(rim, RAMP, 60), RAMP, lift_m, 55, -LIFT_M)
    fork = pit.road(ramp, RAMP, 60, to="FORK_760")
    pit.terminal(fork.turned(-40), "SHOVEL_WASTE", "load", 4, bend=50)
    ramp = pit.road(pit.road(fork.turned(20), RAMP, 60), RAMP, lift_m, 60, -LIFT_M)
    fork = pit.road(ramp, RAMP, 60, to="FORK_720")
    pit.terminal(fork.turned(-35), "SHOVEL_LOW", "load", 4, bend=50)
    ramp = pit.road(pit.road(fork.turned(30), RAMP, 60), NARROW_RAMP, lift_m, 95, -LIFT_M)
    pit.terminal(ramp, "SHOVEL_HIGH", "load", 4, bend=80)

    gate = pit.road(rim.turned(180), HAUL_ROAD, 200, 20, to="FORK_PLANT")
    plant = pit.with_bays(gate.turned(60), HAUL_ROAD, "PARK", 4, 10)
    plant = pit.road(plant, HAUL_ROAD, 90)
    pit.road(plant.turned(90), SPUR, BAY_DEPTH_M, to="FUEL", kind="fuel")
    plant = pit.road(plant, HAUL_ROAD, 160, to="FORK_ROM")
    pit.terminal(plant.turned(45), "CRUSHER", "dump", 4)
    pit.terminal(plant.turned(-45), "STOCKPILE", "dump", 1)
    foot = pit.road(gate.turned(-25), HAUL_ROAD, 300, -50)
    pit.terminal(pit.road(foot, RAMP, 300, -30, 24), "WASTE_DUMP", "dump", 3)

    header = {"format": 1, "name": "graded_pit", "coordinates": "local", "headway_s": 8}
    return {"type": "FeatureCollection", "haulage": header, "features": pit.points + pit.lines}


def _feature(kind: str, coordinates: object, properties: dict[str, Any]) -> dict[str, Any]:
    geometry = {"type": kind, "coordinates": coordinates}
    stated = {name: value for name, value in properties.items() if value}
    return {"type": "Feature", "properties": stated, "geometry": geometry}


if __name__ == "__main__":
    print(site_text(graded_pit()), end="")
