"""TSPLIB files: cities by their coordinates, or a table of distances."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from haulage.errors import InputError, quoted
from haulage.files.text import read_text
from haulage.site.model import Floats

MOST_CITIES = 5_000
MAX_BYTES = 64 * 2**20
LARGEST = 1e12
ONE_LINE_HEADER = re.compile(r"\S+\s+([A-Z]+(?:_[23]D)?)(?:\s+[0-9]+){1,2}")
"""The min-max benchmark's files begin with a name, a metric, and counts that are not needed."""
Lines = list[tuple[int, list[str]]]


class Cities(NamedTuple):
    """The file's numbers for its cities, and the distances between them, which are not rounded."""

    numbers: list[int]
    cost: Floats


def _on_the_globe(points: Floats) -> Floats:
    """TSPLIB writes degrees and minutes as DDD.MM, and has its own radius of the Earth in km."""
    degrees = np.trunc(points)
    north, east = np.radians(degrees + (points - degrees) / 0.6).T
    unit = np.column_stack([np.cos(east), np.sin(east), np.tan(north)]) * np.cos(north)[:, None]
    return np.asarray(2 * 6378.388 * np.arcsin(np.minimum(cdist(unit, unit) / 2, 1)))


METRICS: dict[str, Callable[[Floats], Floats]] = {
    **dict.fromkeys(("EUC_2D", "EUC_3D", "CEIL_2D"), lambda p: cdist(p, p)),
    **dict.fromkeys(("MAN_2D", "MAN_3D"), lambda p: cdist(p, p, "cityblock")),
    **dict.fromkeys(("MAX_2D", "MAX_3D"), lambda p: cdist(p, p, "chebyshev")),
    "ATT": lambda p: cdist(p, p) / 10**0.5,
    "GEO": _on_the_globe,
}
CELLS: dict[str, Callable[[int], tuple[np.ndarray, ...]]] = {
    "FULL_MATRIX": lambda n: tuple(np.indices((n, n)).reshape(2, -1)),
    **dict.fromkeys(("UPPER_ROW", "LOWER_COL"), lambda n: np.triu_indices(n, 1)),
    **dict.fromkeys(("LOWER_ROW", "UPPER_COL"), lambda n: np.tril_indices(n, -1)),
    **dict.fromkeys(("UPPER_DIAG_ROW", "LOWER_DIAG_COL"), np.triu_indices),
    **dict.fromkeys(("LOWER_DIAG_ROW", "UPPER_DIAG_COL"), np.tril_indices),
}


def read_cities(path: Path) -> Cities:
    header, sections = _parts(path)
    if (kind := header.get("TYPE", "TSP")) not in ("TSP", "ATSP"):
        raise InputError(f"{path}: TYPE is {quoted(kind)}, and must be TSP or ATSP")
    stated = header.get("DIMENSION", "")
    if stated and not (re.fullmatch(r"[0-9]{1,9}", stated) and 0 < int(stated) <= MOST_CITIES):
        raise InputError(f"{path}: DIMENSION must be 1 to {MOST_CITIES:,}, not {quoted(stated)}")
    metric = header.get("EDGE_WEIGHT_TYPE", "EUC_2D")
    if metric == "EXPLICIT":
        layout = header.get("EDGE_WEIGHT_FORMAT", "FULL_MATRIX")
        return _from_table(path, sections.get("EDGE_WEIGHT_SECTION", []), int(stated or 0), layout)
    if metric not in METRICS:
        known = ", ".join([*METRICS, "EXPLICIT"])
        raise InputError(f"{path}: EDGE_WEIGHT_TYPE {quoted(metric)} is not one of {known}")
    points = _points(path, sections.get("NODE_COORD_SECTION", []), 3 if "3D" in metric else 2)
    if stated and int(stated) != len(points):
        raise InputError(f"{path}: DIMENSION is {stated}, but {len(points)} cities are listed")
    return Cities(list(points), METRICS[metric](np.array(list(points.values()))))


def _parts(path: Path) -> tuple[dict[str, str], dict[str, Lines]]:
    header: dict[str, str] = {}
    sections: dict[str, Lines] = {}
    lines: Lines = []
    for number, line in enumerate(read_text(path, MAX_BYTES).splitlines(), 1):
        key, colon, value = (part.strip() for part in line.upper().partition(":"))
        if key == "EOF":
            break
        if not (header or sections) and (short := ONE_LINE_HEADER.fullmatch(key)):
            header["EDGE_WEIGHT_TYPE"] = short[1]
            lines = sections.setdefault("NODE_COORD_SECTION", [])
        elif key.endswith("_SECTION"):
            lines = sections.setdefault(key, [])
        elif colon:
            header[key] = (value.split() or [""])[0]
        elif key:
            lines.append((number, line.split()))
    return header, sections


def _number(path: Path, line: int, word: str) -> float:
    try:
        if abs(value := float(word)) <= LARGEST:
            return value
    except ValueError:
        pass
    raise InputError(f"{path}, line {line}: {quoted(word)} is not a number within {LARGEST:g}")


def _points(path: Path, lines: Lines, axes: int) -> dict[int, list[float]]:
    if not lines:
        raise InputError(f"{path}: not a TSPLIB file, for it has no cities in a NODE_COORD_SECTION")
    if len(lines) > MOST_CITIES:
        raise InputError(f"{path}: more than the limit of {MOST_CITIES:,} cities")
    points: dict[int, list[float]] = {}
    for line, words in lines:
        city, *point = (_number(path, line, word) for word in words)
        if len(point) != axes or not city.is_integer():
            raise InputError(f"{path}, line {line}: needs a city's number and {axes} coordinates")
        if points.setdefault(int(city), point) is not point:
            raise InputError(f"{path}, line {line}: city {city:g} is listed twice")
    return points


def _from_table(path: Path, lines: Lines, count: int, layout: str) -> Cities:
    if not count or layout not in CELLS:
        known = ", ".join(CELLS)
        raise InputError(f"{path}: needs a DIMENSION, and an EDGE_WEIGHT_FORMAT out of {known}")
    values = [_number(path, line, word) for line, words in lines for word in words]
    rows, columns = CELLS[layout](count)
    if len(values) != len(rows):
        raise InputError(f"{path}: has {len(values)} distances, and {layout} needs {len(rows)}")
    if min(values, default=0) < 0:
        raise InputError(f"{path}: has a distance below zero")
    cost = np.zeros((count, count))
    cost[columns, rows] = values
    cost[rows, columns] = values
    np.fill_diagonal(cost, 0.0)
    return Cities(list(range(1, count + 1)), cost)
