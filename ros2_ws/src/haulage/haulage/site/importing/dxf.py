"""Reading a DXF drawing's lines, arcs, blocks and labels."""

import io
import logging
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from haulage.errors import InputError
from haulage.site.coordinates import looks_like_utm
from haulage.site.importing import frames, tags
from haulage.site.importing.layers import Role, is_named, role_of
from haulage.site.importing.lines import Shape, read_shapes
from haulage.site.importing.sketch import UNITS_M, Options, Sketch, unit_name

START = re.compile(rb"(\xef\xbb\xbf)?\s*(999\s++[^\r\n]*+\s*+)*0\s+SECTION|AutoCAD Binary DXF")
INSUNITS = {1: "in", 2: "ft", 4: "mm", 5: "cm", 6: "m", 7: "km", 10: "yd", 21: "usft"}
CURVES = ("LINE", "LWPOLYLINE", "POLYLINE", "ARC", "CIRCLE", "ELLIPSE", "SPLINE")
SAG_M = 0.05
"""How far a chord may lie from its arc."""
SYMBOL_M, NAMED_SYMBOL_M = 40.0, 150.0
"""A block or a circle under this size is a symbol. One that is named as a place may be larger."""
LARGEST_PIT_M = 20_000.0
MAX_ENTITIES, MAX_DEPTH = 500_000, 12
SPLINE_FRAME = 16


def read_dxf(data: bytes, path: Path, options: Options) -> Sketch:
    sketch, skipped = Sketch("a DXF drawing", is_design=True), Counter[str]()
    logging.getLogger("ezdxf").setLevel(logging.CRITICAL)
    try:
        document = _document(data, path, sketch)
        code = document.header.get("$INSUNITS", 0) if b"$INSUNITS" in data else 0
        stated_m = UNITS_M.get(INSUNITS.get(code, ""))
        reader = _Reader(document, str(path), options, options.unit_m or stated_m or 1.0)
        shapes = reader.model_space()
        if stated_m and not options.unit_m and not options.control:
            sketch.unit_m = _believed_m(stated_m, shapes, options, sketch)
            if stated_m < UNITS_M["ft"] and not sketch.unit_m:  # Arcs and symbols were misjudged.
                reader = _Reader(document, str(path), options, 1.0)
                shapes = reader.model_space()
        skipped += reader.skipped
    except InputError:
        raise
    except Exception as error:  # A damaged drawing can raise nearly anything in ezdxf.
        cause = " ".join(str(error).split())[:120] or type(error).__name__
        raise InputError(f"{path}: is a damaged DXF drawing: {cause}") from None
    return read_shapes(sketch, shapes, "", str(path), options, skipped)


def _document(data: bytes, path: Path, sketch: Sketch) -> Any:
    from ezdxf import filemanagement, recover  # Slow to import.

    if data.startswith(b"AutoCAD Binary"):
        return filemanagement.readfile(path)
    if b"EOF" not in data[-200:]:
        raise InputError(f"{path}: is cut short, since it does not end in EOF")
    lines = data.removeprefix(b"\xef\xbb\xbf").lstrip().splitlines()
    document, auditor = recover.read(io.BytesIO(b"\n".join(map(bytes.rstrip, lines))))
    if auditor.has_errors:
        sketch.to_do.append(f"it has faults that may have lost lines: {auditor.errors[0].message}")
    return document


def _believed_m(
    stated_m: float, shapes: list[Shape], options: Options, sketch: Sketch
) -> float | None:
    """Return the header's unit, unless it is what a template left there. Many say inches or mm."""
    lines = [np.array(s.coordinates)[:, :2] for s in shapes if s.kind == "LineString"]
    if not lines:
        return None
    points = np.concatenate(lines)
    is_small = np.ptp(points, axis=0).max() < LARGEST_PIT_M
    has_crs = options.crs.lower() not in ("", frames.LOCAL)
    middle = np.median(points, axis=0)
    if stated_m < UNITS_M["ft"]:
        is_doubted = is_small or looks_like_utm(*middle)
    else:
        is_doubted = has_crs and frames.fits(middle, options.crs)
        if is_doubted and abs(stated_m / frames.plan_unit_m(options.crs) - 1) < 1e-5:
            return None
    if is_doubted:
        sketch.assumed.append(
            f"its header says {unit_name(stated_m)}, but its numbers do not; see --units"
        )
        return None
    if stated_m != 1:
        sketch.assumed.append(f"it is drawn in {unit_name(stated_m)}, by its header")
    return stated_m


class _Reader:
    def __init__(self, document: Any, path: str, options: Options, unit_m: float) -> None:
        self.skipped = Counter[str]()
        self._document, self._path, self._unit_m, self._count = document, path, unit_m, 0
        self._hidden = {
            layer.dxf.name.casefold()
            for layer in document.layers
            if (layer.is_off() or layer.is_frozen())
            and not is_named(layer.dxf.name, options.layers)
        }

    def model_space(self) -> list[Shape]:
        """Leave out a title block or a legend at the origin, far from a design in a map's grid."""
        shapes = list(self.shapes(self._document.modelspace()))
        plans = [np.atleast_2d(shape.coordinates)[:, :2] for shape in shapes]
        is_near = [np.abs(plan).max() < LARGEST_PIT_M for plan in plans]
        far = [
            plan
            for shape, plan, near in zip(shapes, plans, is_near, strict=True)
            if shape.kind == "LineString" and not near
        ]
        points = np.concatenate(far or [np.zeros((1, 2))])
        if np.hypot(*points.T).min() < 5 * max(np.ptp(points, axis=0).max(), LARGEST_PIT_M):
            return shapes
        self.skipped["entities near the origin"] += sum(is_near)
        return [shape for shape, near in zip(shapes, is_near, strict=True) if not near]

    def shapes(self, entities: Iterable[Any], parent: str = "0", depth: int = 0) -> Iterator[Shape]:
        """What a block has on layer 0 is on the layer of its `parent`."""
        for entity in entities:
            self._count += 1
            if self._count > MAX_ENTITIES or depth > MAX_DEPTH:
                limits = f"{MAX_ENTITIES:,} entities, or {MAX_DEPTH} blocks within each other"
                raise InputError(f"{self._path}: has more than the limit of {limits}")
            kind = entity.dxftype()
            layer = entity.dxf.layer if entity.dxf.is_supported("layer") else "0"
            layer = parent if layer == "0" else _plain(layer)
            place = f"{self._path}, {kind} on layer {layer[:40]}"
            if layer.casefold() in self._hidden:
                self.skipped[f"hidden layer {layer[:40]}"] += 1
            elif kind == "INSERT":
                for insert in entity.multi_insert() if entity.mcount > 1 else [entity]:
                    self._count += 1
                    yield from self._block(insert, place, layer, depth)
            elif kind == "POINT":
                yield Shape(place, "Point", list(entity.dxf.location), {}, layer)
            elif label := _label(entity):
                yield Shape(place, "Label", list(label[1])[:2], {"name": label[0]}, layer)
            elif kind in CURVES and (points := self._points(entity)):
                if kind == "CIRCLE" and self._size_m([points]) < SYMBOL_M:
                    centre = list(entity.ocs().to_wcs(entity.dxf.center))
                    yield Shape(place, "Point", centre, {}, layer)
                else:
                    is_piece = kind in ("LINE", "ARC")
                    yield Shape(place, "LineString", points, {}, layer, is_piece)
            else:
                self.skipped["meshes" if kind == "POLYLINE" else f"{kind[:30]} entities"] += 1

    def _block(self, insert: Any, place: str, layer: str, depth: int) -> Iterator[Shape]:
        name, block = _plain(insert.dxf.name), insert.block()
        if block is None or block.block_record.is_xref:
            self.skipped[f"block {name[:40]}, which is in another file"] += 1
            return
        inner = list(self.shapes(insert.virtual_entities(), layer, depth + 1))
        lines = [shape.coordinates for shape in inner if shape.kind == "LineString"]
        texts = [text for attribute in insert.attribs if (text := _plain(attribute.plain_text()))]
        texts += [shape.said["name"] for shape in inner if shape.kind == "Label"]
        kind = next((text for text in (*texts, name) if tags.kind_in(text)), "")
        is_group = not lines and len(inner) > 2  # Of points or labels.
        is_road = role_of(name) in (Role.ROAD, Role.CENTRE_LINE)
        if role_of(name) is Role.OTHER:
            self.skipped[f"block {name[:40]}"] += 1
        elif is_road or self._size_m(lines) > (NAMED_SYMBOL_M if kind else SYMBOL_M) or is_group:
            yield from inner
        else:
            said = {"name": kind if kind in texts else next(iter(texts), ""), "kind": kind}
            at = list(insert.ocs().to_wcs(insert.dxf.insert))
            yield Shape(place, "Point", at, {k: v for k, v in said.items() if v}, layer)

    def _points(self, entity: Any) -> list[list[float]]:
        from ezdxf.path import make_path

        if entity.dxftype() == "POLYLINE":
            if entity.is_polygon_mesh or entity.is_poly_face_mesh:
                return []
            entity.vertices[:] = [v for v in entity.vertices if not v.dxf.flags & SPLINE_FRAME]
        path = make_path(entity)
        size = max((path.start.distance(point) for point in path.control_vertices()), default=0.0)
        if not size < 1e12:
            return []
        return [list(point) for point in path.flattening(max(SAG_M / self._unit_m, size * 1e-6), 2)]

    def _size_m(self, lines: list[Any]) -> float:
        points = np.concatenate(lines or [np.zeros((1, 3))])
        return float(np.ptp(points[:, :2], axis=0).max()) * self._unit_m


def _label(entity: Any) -> tuple[str, Any] | None:
    """Return a text, and the point that it is about."""
    match entity.dxftype():
        case "TEXT":
            return _plain(entity.plain_text()), entity.ocs().to_wcs(entity.get_placement()[1])
        case "MTEXT":
            return _plain(entity.plain_text()), entity.dxf.insert
        case "MULTILEADER" | "MLEADER" if (text := entity.context.mtext) is not None:
            from ezdxf.tools.text import plain_mtext

            lines = [line for leader in entity.context.leaders for line in leader.lines]
            tip = next((line.vertices[0] for line in lines if line.vertices), text.insert)
            return _plain(str(plain_mtext(text.default_content))), tip
    return None


def _plain(text: str) -> str:
    from ezdxf.lldxf.encoding import decode_dxf_unicode

    return " ".join(decode_dxf_unicode(text).split())
