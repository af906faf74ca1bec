"""Reading a mine design's strings: a table with a row for each point, or a Surpac string file."""

import csv
import re
from collections import defaultdict
from itertools import groupby, pairwise
from pathlib import Path

from haulage.errors import InputError
from haulage.files.table import Columns, Row, Table
from haulage.files.units import column_name
from haulage.site.importing import frames
from haulage.site.importing.heights import NO_DATA
from haulage.site.importing.lines import Shape, read_shapes
from haulage.site.importing.sketch import Options, Sketch

SURPAC_END = re.compile(r"[\r\n] *0\s*(,\s*0(\.0*)?\s*){3},\s*END", re.IGNORECASE)
HEADINGS = {
    "z": "rl elevation elev height level altitude alt ele zp z_coord point_z cota",
    "string": "string_id string_no string_number string_name stringid str pvalue join polyline",
    "road": "road_id road_name line line_id line_name route track",
    "segment": "segment_id seg part",
    "point": "point_id point_no pt ptn seq sequence order vertex vertex_index",
    "name": "label description desc",
    "width_m": "width",
    "kind": "type",
    "oneway": "one_way",
}
GRID = {
    "x": "easting east e xp x_coord point_x este",
    "y": "northing north n yp y_coord point_y norte",
}
DEGREES = {"x": "longitude lon long lng", "y": "latitude lat"}
GROUPS = ("string", "road", "segment", "layer")
TRAITS = ("lanes", "width_m", "empty_kmh", "loaded_kmh", "speed_kmh")
WORDS = ("kind", "oneway", "rolling_resistance")


class NoStringsError(InputError):
    """The file is no table of coordinates."""


def read_strings(data: bytes, path: Path, options: Options) -> Sketch:
    table, is_in_degrees = _table(data, path)
    if len(table.rows) < 2:
        raise NoStringsError(path)
    sketch = Sketch("a table of strings", is_design=True, assumed=list(table.warnings))
    if not is_in_degrees:
        if table.scale("x") != table.scale("y"):
            raise InputError(f"{table.place}: x and y are in different units")
        sketch.unit_m = _stated_m(table, "x")
    sketch.height_unit_m = _stated_m(table, "z")
    groups = [column for column in GROUPS if column in table.columns]
    for column in ("name", "id"):  # Either names the strings, unless it names each point.
        cells = [row.text(column, "") for row in table]
        if not groups and any(cells) and any(a == b != "" for a, b in pairwise(cells)):
            groups = [column]
    if not groups:
        sketch.assumed.append("no column names its strings, so only an empty row ends one")
    shapes = [shape for rows in _strings(table, groups) for shape in _shapes(rows, groups)]
    return read_shapes(sketch, shapes, frames.WGS84 * is_in_degrees, str(path), options)


def read_surpac(text: str, path: Path, options: Options) -> Sketch:
    """After two lines of heading, each is a string's number, north, east, level and remarks."""
    records = []
    for line, cells in enumerate(csv.reader(text.replace('"', "").splitlines()[2:]), 3):
        try:
            if "".join(cells).strip():
                north, east, level = map(float, cells[1:4])
                records.append((int(cells[0]), line, [east, north, level], "".join(cells[4:5])))
        except ValueError:
            raise InputError(f"{path}, line {line}: is not a string's number, Y, X, Z") from None
    shapes = []
    for number, group in groupby(records, key=lambda record: record[0]):
        _, lines, points, remarks = zip(*group, strict=True)
        place, name = f"{path}, line {lines[0]}", remarks[0].strip()
        if number and len(points) > 1:
            shapes.append(Shape(place, "LineString", points, {}, f"{number} {name}".strip()))
        elif number:
            shapes.append(Shape(place, "Point", points[0], {"name": name}))
    return read_shapes(Sketch("Surpac strings", is_design=True), shapes, "", str(path), options)


def _table(data: bytes, path: Path) -> tuple[Table, bool]:
    """Return the table, and whether its coordinates are degrees."""
    for plan, lengths in ((GRID, "xyz"), (DEGREES, "z")):
        columns = Columns(
            ("x", "y"),
            ("z", *GROUPS, "point", "name", "id", *TRAITS, *WORDS),
            ("x", "y", "z", *TRAITS),
            aliases={w: name for name, words in (HEADINGS | plan).items() for w in words.split()},
            units=dict.fromkeys(lengths, "m"),
            refuses_misspelt=False,
        )
        try:
            return Table(path, columns, data=data), plan is DEGREES
        except InputError as error:
            if "; the header must name" not in str(error):
                raise
    raise NoStringsError(path)


def _stated_m(table: Table, column: str) -> float | None:
    heading = table.heading(column)
    return table.scale(column) if heading and heading.units else None


def _strings(table: Table, groups: list[str]) -> list[list[Row]]:
    """Group the rows. A string's name may stand on its first row only."""
    runs: list[tuple[tuple[str, ...], list[Row]]] = []
    spacing = min((b.line - a.line for a, b in pairwise(table.rows)), default=1)
    for row in table:
        key = tuple(column_name(row.text(column, "")) for column in groups)
        if key[:1] == ("0",) and row.as_written("x", 0) == row.as_written("y", 0) == 0:
            runs.append(((), []))  # Surpac's mark between two strings.
        elif runs and runs[-1][1] and _continues(row, key, *runs[-1], spacing):
            runs[-1][1].append(row)
        else:
            runs.append((key, [row]))
    named = defaultdict[tuple[str, ...], list[Row]](list)
    for key, rows in runs:
        named[key] += rows
    numbers = [[row.text("point", "") for row in rows] for rows in named.values()]
    if groups and all(all(map(str.isdecimal, n)) and len(set(n)) == len(n) for n in numbers):
        return [sorted(rows, key=lambda r: int(r.text("point"))) for rows in named.values() if rows]
    return [rows for _, rows in runs if rows]


def _continues(
    row: Row, key: tuple[str, ...], last_key: tuple[str, ...], rows: list[Row], spacing: int
) -> bool:
    """An empty row ends a string, since several may have one name or number."""
    number, last = row.text("point", ""), rows[-1].text("point", "")
    starts_again = number in ("0", "1") and last.isdecimal() and int(last) > int(number)
    is_next = row.line == rows[-1].line + spacing
    return is_next and not starts_again and (key == last_key or not any(key))


def _shapes(rows: list[Row], groups: list[str]) -> list[Shape]:
    first, table = rows[0], rows[0].table
    place = f"{table.place}, row {first.line}"
    layer = " ".join(filter(None, (first.text(column, "") for column in groups)))
    axes = "xyz" if any(row.text("z", "") for row in rows) else "xy"
    points = [  # In the file's own units, as `--crs` and `--control` expect them.
        [row.as_written(axis, NO_DATA[0] if axis == "z" else None) for axis in axes] for row in rows
    ]
    said = {column: first.text(column) for column in WORDS if first.text(column, "")}
    if len(rows) == 1:
        return [Shape(place, "Point", points[0], said | {"name": first.text("name", layer)})]
    said |= {column: f"{first.number(column):g}" for column in TRAITS if first.text(column, "")}
    names = [row.text("name", "") for row in rows]
    labels = [
        Shape(place, "Label", point[:2], {"name": name})
        for point, name in ((points[0], names[0]), (points[-1], names[-1]))
        if name and names.count(name) == 1 and "name" not in groups
    ]
    if names[0] and len(set(names)) == 1 and "name" not in groups:
        layer = f"{layer} {names[0]}".strip()
    return [Shape(place, "LineString", points, said, layer), *labels]
