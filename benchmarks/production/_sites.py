"""The sites of the production benchmarks."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from haulage.errors import InputError
from haulage.site.geojson import load_site
from haulage.site.model import Kind, Node, Road, Site

DATA = Path(__file__).parents[3] / "shared/data"
COPPER_PIT, DAPAI_3D = DATA / "copper_pit/site.geojson", DATA / "public/mines/dapai_3d.geojson"
KINDS = {"S": Kind.LOAD, "D": Kind.DUMP, "B": Kind.BAY, "J": Kind.JUNCTION}


def reference_site(path: Path) -> Site:
    if not path.exists():
        raise InputError(f"this benchmark needs {path}, which is not shipped")
    return load_site(path)


def straight_roads(
    places: dict[str, tuple[float, float, float]],
    ends: Sequence[tuple[str, str]],
    speed_kmh: float,
    headway_s: float = 8.0,
) -> Site:
    """Two-lane roads between nodes whose first letters give their kinds."""
    nodes = {name: Node(name, KINDS[name[0]], place) for name, place in places.items()}
    speed_mps = speed_kmh / 3.6
    roads = tuple(
        Road(a, b, np.array([places[a], places[b]], float), 2, speed_mps, speed_mps, width_m=32.0)
        for a, b in ends
    )
    return Site("one shovel", nodes, roads, headway_s)


def one_shovel(haul_m: float, rise_m: float, spur_m: float, bays: int, headway_s: float) -> Site:
    """A shovel `S` and a dump `D`, each on a spur, with so many bays at each one's junction."""
    places = {"S": (-spur_m, 0.0, 0.0), "J1": (0.0, 0.0, 0.0)}
    places |= {"J2": (haul_m, 0.0, rise_m), "D": (haul_m + spur_m, 0.0, rise_m)}
    ends = [("S", "J1"), ("J1", "J2"), ("J2", "D")]
    for junction in ("J1", "J2"):
        x, _, z = places[junction]
        for number, angle in enumerate(np.linspace(0.9, np.pi - 0.9, bays).tolist()):
            name, side = f"B{junction[1]}{number}", (-1) ** number
            places[name] = x + spur_m * np.cos(angle), side * spur_m * np.sin(angle), z
            ends.append((junction, name))
    return straight_roads(places, ends, 40.0, headway_s)
