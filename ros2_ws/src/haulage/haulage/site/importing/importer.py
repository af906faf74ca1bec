"""`site import`, from the file that is read to the one that is written."""

import re
from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import yaml

from haulage.errors import InputError, JobError
from haulage.files.durable import write_durably
from haulage.files.text import decoded, read_bytes
from haulage.site.checks import map_warnings, site_warnings
from haulage.site.geojson import MAX_BYTES, load_site, parse_json, site_text
from haulage.site.importing import drives, dxf, gis, lines, nav2, nmea, rmf, strings
from haulage.site.importing.builder import Builder
from haulage.site.importing.sketch import Options, Sketch
from haulage.site.model import Kind, Site

KNOWN = (
    "GeoJSON, a Nav2 route graph, an Open-RMF building file, an NMEA log, DXF, a GeoPackage, "
    "a Shapefile, KML, GPX, or a table of strings whose header names x and y, easting and "
    "northing, or longitude and latitude"
)
ADVICE = {
    ".dwg": "save it as DXF",
    ".pbf": "export its lines as GeoJSON, with QGIS or ogr2ogr",
    **dict.fromkeys((".dbf", ".prj", ".cpg"), "is a part of a Shapefile; give the .shp"),
}
GEOMETRIES = ("LineString", "MultiLineString", "GeometryCollection")


class Imported(NamedTuple):
    """`earlier` is where a file that was in the way has been moved."""

    site: Site
    source: str
    assumed: list[str]
    to_do: list[str]
    earlier: Path | None


def import_site(path: Path, out: Path, options: Options) -> Imported:
    if out.is_dir() or (out.exists() and path.exists() and out.samefile(path)):
        raise InputError(f"{out}: is {'a folder' if out.is_dir() else 'the file to be read'}")
    sketch = _read(path, options)
    if sketch.is_graph and (options.control or options.layers or options.unit_m):
        raise InputError(f"{path}: --control, --layer and --units are not for {sketch.source}")
    document = Builder(sketch, options, str(path)).document(out.stem)
    data = site_text(document).encode(errors="replace")
    with TemporaryDirectory() as folder:  # Nothing is written that could not be read again.
        (draft := Path(folder, "site.geojson")).write_bytes(data)
        try:
            site = load_site(draft)
        except InputError as error:
            raise InputError(str(error).replace(str(draft), f"{path}: as a site")) from None
    to_do = list(dict.fromkeys([*map_warnings(site), *sketch.to_do, *site_warnings(site)]))
    if lacking := [kind for kind in (Kind.LOAD, Kind.DUMP) if not site.of_kind(kind)]:
        to_do = [text for text in to_do if not text.startswith("no node is of kind")]
        flags = " ".join(f"--{kind} NODE" for kind in lacking)
        to_do.insert(
            0, f"nothing can be hauled yet: see `site plot`, and import again with {flags}"
        )
    return Imported(site, sketch.source, sketch.assumed, to_do, _write(out, data))


def _read(path: Path, options: Options) -> Sketch:
    """Read the file in the format that its contents show, whatever its name is."""
    data = read_bytes(path, gis.MAX_BYTES)
    if dxf.START.match(data):
        return dxf.read_dxf(data, path, options)
    if files := gis.files_of(data, path):
        return gis.read_gis(files, path, options)
    if advice := ADVICE.get(path.suffix.lower()):
        raise InputError(f"{path}: {advice}")
    try:
        if data.startswith(b"PK\x03\x04"):
            return strings.read_strings(data, path, options)
        return _read_text(read_bytes(path, MAX_BYTES, data), path, options)
    except strings.NoStringsError:
        raise InputError(f"{path}: is not {KNOWN}") from None


def _read_text(data: bytes, path: Path, options: Options) -> Sketch:
    text = _text(data, path)
    if re.match(r'\s*(\{\s*("|\}|$)|\[\s*[{\[])', text):
        document = parse_json(text, path)
        if isinstance(document, dict) and "levels" in document:
            return rmf.read_building(document, str(path), options)
        document = _collection(document, path)
        read = nav2.read_route_graph if nav2.is_route_graph(document) else lines.read_lines
        return read(document, str(path), options)
    if re.search(r"(^|\r)levels\s*:", text, re.MULTILINE):
        return rmf.read_building(_yaml(text, path), str(path), options)
    if nmea.SENTENCE.search(text):
        return drives.read_drive(text, str(path), options)
    if text.lstrip().startswith("<"):
        raise InputError(f"{path}: is XML, but not KML or GPX; convert it with QGIS or ogr2ogr")
    if not text.strip():
        raise InputError(f"{path}: is empty")
    if dxf.START.match(text[:4000].encode()):  # An editor has saved it as UTF-16.
        return dxf.read_dxf(text.encode(), path, options)
    if strings.SURPAC_END.search(text):
        return strings.read_surpac(text, path, options)
    return strings.read_strings(data, path, options)


def _text(data: bytes, path: Path) -> str:
    """A receiver's log may have binary messages, or noise, between its sentences."""
    try:
        return decoded(data, path)
    except InputError:
        if nmea.SENTENCE.search(text := data.decode("latin-1")):
            return text
        raise


def _collection(document: Any, path: Path) -> dict[str, Any]:
    if isinstance(document, list):
        return {"features": document}
    if document.get("type") == "Feature":
        return {**document, "features": [document]}
    if document.get("type") in GEOMETRIES:
        return {**document, "features": [{"geometry": document}]}
    if not isinstance(document.get("features"), list):
        hint = "; export it from Overpass as GeoJSON" * ("elements" in document)
        raise InputError(f"{path}: is JSON, but not GeoJSON{hint}")
    return dict(document)


def _yaml(text: str, path: Path) -> dict[Any, Any]:
    try:
        document = yaml.safe_load(text)
    except (yaml.YAMLError, RecursionError, ValueError) as error:
        mark, cause = getattr(error, "problem_mark", None), getattr(error, "problem", error)
        place = f"{path}, line {mark.line + 1}" if mark else path
        raise InputError(f"{place}: not valid YAML: {cause}") from None
    if not (isinstance(document, dict) and "levels" in document):
        raise InputError(f"{path}: is not {KNOWN}")
    return document


def _write(out: Path, data: bytes) -> Path | None:
    """A site may have been edited since it was imported, so one that differs is kept."""
    earlier = None
    try:
        if out.exists() and not out.is_file():
            raise InputError(f"{out}: is not a plain file")
        if out.exists() and out.read_bytes() not in (data, b""):
            names = (out.with_stem(f"{out.stem}.earlier{f'-{n}' * (n > 1)}") for n in count(1))
            earlier = next(name for name in names if not name.exists())
        write_durably(out, data, earlier)
    except OSError as error:
        raise InputError(f"{out}: {(error.strerror or 'cannot be read').lower()}") from None
    except JobError as error:
        raise InputError(str(error)) from None
    return earlier
