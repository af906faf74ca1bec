"""Reading GeoPackage, Shapefile, KML and GPX, through GDAL."""

import io
import re
import warnings
import zipfile
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np
import shapely
from pyproj import CRS, Transformer

from haulage.errors import InputError
from haulage.files.text import decoded, read_bytes
from haulage.site.importing import frames, gpx, tags
from haulage.site.importing.layers import Role, role_of
from haulage.site.importing.lines import Shape, parts_of, read_shapes
from haulage.site.importing.sketch import Options, Sketch

FORMATS = {".gpkg": "a GeoPackage", ".shp": "a Shapefile", ".kml": "KML", ".gpx": "GPX"}
SIDECARS = (".shx", ".dbf", ".prj", ".cpg", ".gpkg-wal")
XML_ROOT = re.compile(r"\s*(?:<\?.*?\?>\s*|<!--.*?-->\s*)*+<(?:\w+:)?(kml|gpx)\b", re.DOTALL)
MAX_BYTES = 256 * 2**20
MAX_FEATURES = 500_000
HOVER_M = 50.0


class Layer(NamedTuple):
    name: str
    crs: str
    geometries: Any
    fields: dict[str, Any]


def files_of(data: bytes, path: Path) -> dict[str, bytes]:
    """Return a data set's files, each with the suffix that its contents call for. Or none."""
    if data.startswith(b"PK\x03\x04"):
        return _unpacked(data, path)
    if path.suffix.lower() == ".shx":  # It starts as a .shp does.
        raise InputError(f"{path}: is a part of a Shapefile; give the .shp")
    if not (suffix := _suffix(data)):
        return {}
    stem = re.sub(r"[^\w -]", "_", path.stem)
    beside = (file for file in path.parent.iterdir() if file.stem == path.stem and file != path)
    return {stem + suffix: data} | {
        stem + file.suffix.lower(): read_bytes(file, MAX_BYTES)
        for file in (beside if suffix in (".shp", ".gpkg") else ())
        if file.suffix.lower() in SIDECARS
    }


def read_gis(files: dict[str, bytes], path: Path, options: Options) -> Sketch:
    main = [name for name in files if Path(name).suffix in FORMATS]
    sketch, suffix = Sketch(FORMATS[Path(main[0]).suffix]), Path(main[0]).suffix
    for name in (name for name in main if name.endswith(".shp")):
        if name.removesuffix("shp") + "dbf" not in files:
            sketch.to_do.append(f"{name} has no .dbf beside it, so its attributes are lost")
    layers = _layers(files, main, path)
    if suffix == ".gpx":
        return gpx.read_gpx({layer.name: layer for layer in layers}, str(path), options)
    crs = next((layer.crs for layer in layers if layer.crs and _has_lines(layer)), "")
    shapes, skipped = list[Shape](), Counter[str]()
    for layer in layers:
        geometries = _in_one_crs(layer, crs, path)
        for index, geometry in enumerate(geometries):
            place = f"{path}, layer {layer.name[:40]}, feature {index + 1}"
            said = tags.tags_of(
                {name: _plain(cells[index]) for name, cells in layer.fields.items()}
            )
            if geometry is None or geometry.is_empty:
                skipped["no geometry"] += 1
                continue
            if _hovers(geometry, said):
                geometry = shapely.force_2d(geometry)
            for kind, coordinates in parts_of(geometry.__geo_interface__, place):
                if kind == "LineString" and _is_named_otherwise(said, suffix, options):
                    skipped[said["name"][:40]] += 1
                else:
                    shapes.append(
                        Shape(place, kind, coordinates, said, said.get("layer", layer.name))
                    )
    return read_shapes(sketch, shapes, crs, str(path), options, skipped)


def _hovers(geometry: Any, said: tags.Tags) -> bool:
    """Whether KML's heights count from the ground. Exporters also mark true levels so."""
    is_relative = said.get("altitudemode", "").lower().startswith("relative")
    heights_m = shapely.get_coordinates(geometry, include_z=True)[:, 2]
    return is_relative and bool((np.abs(heights_m) < HOVER_M).all())


def _is_named_otherwise(said: tags.Tags, suffix: str, options: Options) -> bool:
    """As a rule, a placemark has only its name to say what it is."""
    return suffix == ".kml" and not options.layers and role_of(said.get("name", "")) is Role.OTHER


def _suffix(data: bytes) -> str:
    if data.startswith(b"SQLite format 3\0"):
        return ".gpkg"
    if data.startswith(b"\0\0\x27\x0a"):
        return ".shp"
    head = data[:4000].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe").decode("latin-1")
    return f".{root[1]}" if (root := XML_ROOT.match(head)) else ""


def _unpacked(data: bytes, path: Path) -> dict[str, bytes]:
    """Return the maps in a KMZ or another zip file."""
    files = {}
    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
        if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
            raise InputError(f"{path}: unpacks to more than the limit of {MAX_BYTES // 2**20} MB")
        for member in (Path(name) for name in archive.namelist()):
            suffix = member.suffix.lower()
            if suffix in (*FORMATS, *SIDECARS) and not member.name.startswith("."):
                name = re.sub(r"[^\w -]", "_", str(member.with_suffix("")))[-100:] + suffix
                files[name] = archive.read(str(member))
    except InputError:
        raise
    except Exception:  # zipfile and zlib raise many kinds.
        raise InputError(f"{path}: is a damaged or encrypted archive") from None
    files = {n: d for n, d in files.items() if Path(n).suffix in (*SIDECARS, _suffix(d))}
    return files if any(Path(name).suffix in FORMATS for name in files) else {}


def _layers(files: dict[str, bytes], main: list[str], path: Path) -> list[Layer]:
    """GDAL reads copies, since it goes by a file's suffix, and may write beside the file."""
    import pyogrio  # Slow to import.

    pyogrio.set_gdal_config_options({"SHAPE_RESTORE_SHX": True})
    with TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        for name, data in files.items():
            Path(folder, name).write_bytes(
                _as_utf8(data, path) if name[-4:] in (".kml", ".gpx") else data
            )
        try:
            return [layer for name in main for layer in _read(Path(folder, name), path)]
        except InputError:
            raise
        except (RuntimeError, ValueError, shapely.errors.ShapelyError) as error:
            cause = " ".join(str(error).replace(f"{folder}/", "").split(";")[0].split())[:200]
            kind = FORMATS[Path(main[0]).suffix]
            raise InputError(f"{path}: cannot be read as {kind}: {cause}") from None


def _as_utf8(data: bytes, path: Path) -> bytes:
    """An editor may have saved XML in another encoding than it declares."""
    return re.sub(r"^\s*<\?xml.*?\?>", '<?xml version="1.0"?>', decoded(data, path)).encode()


def _read(file: Path, path: Path) -> Iterator[Layer]:
    import pyogrio

    for index, (name, geometry_type) in enumerate(pyogrio.list_layers(file)):
        if geometry_type is None:
            continue
        meta, _, geometries, cells = pyogrio.raw.read(
            file, layer=index, max_features=MAX_FEATURES + 1, datetime_as_string=True
        )
        if len(geometries) > MAX_FEATURES:
            raise InputError(f"{path}: has more than the limit of {MAX_FEATURES:,} features")
        crs = meta["crs"] or ""
        if crs and (CRS(crs).is_engineering or "undefined" in CRS(crs).name.lower()):
            crs = ""
        fields = dict(zip(meta["fields"], cells, strict=True))
        yield Layer(name, crs, shapely.from_wkb(geometries, on_invalid="ignore"), fields)


def _has_lines(layer: Layer) -> bool:
    return bool((shapely.get_dimensions(layer.geometries) == 1).any())


def _in_one_crs(layer: Layer, crs: str, path: Path) -> Any:
    if not (layer.crs and crs) or layer.crs == crs:
        return layer.geometries
    systems = (frames.known_crs(name, str(path)).to_2d() for name in (layer.crs, crs))
    transformer = Transformer.from_crs(next(systems), next(systems), always_xy=True)

    def moved(points: Any) -> Any:
        return np.column_stack([*transformer.transform(points[:, 0], points[:, 1]), points[:, 2:]])

    return shapely.transform(layer.geometries, moved, include_z=None)


def _plain(cell: Any) -> Any:
    """Return a field's value as JSON would hold it. A null number comes as NaN."""
    value = cell.item() if isinstance(cell, np.generic) else cell
    if isinstance(value, float):
        return None if np.isnan(value) else int(value) if value.is_integer() else value
    return value
