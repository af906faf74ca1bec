"""Sites from mine designs and GIS files, and their grids, datums and heights."""

import io
import json
import math
import zipfile

import ezdxf
import numpy as np
import openpyxl
import pyogrio.raw
import pytest
import shapely
from pyproj import Geod, Transformer

from haulage.errors import InputError
from haulage.site.importing.importer import import_site
from haulage.site.importing.layers import Role, role_of
from haulage.site.importing.sketch import Options
from haulage.site.model import Kind

UTM, EAST, NORTH = "EPSG:32719", 500_000, 7_500_000
TO_DEGREES = Transformer.from_crs(UTM, "EPSG:4326", always_xy=True)
RAMP = [(0, 0, 1000), (400, 0, 1040), (700, 0, 1040)]
SPUR = [(400, 0, 1040), (400, 200, 1040)]
LENGTHS = [200, 300, 402]


def in_utm(points):
    return [(EAST + x, NORTH + y, *z) for x, y, *z in points]


def in_degrees(points):
    return [(*TO_DEGREES.transform(x, y), *z) for x, y, *z in in_utm(points)]


@pytest.fixture
def read(tmp_path):
    """Import a file, a drawing, a list of lines, text or bytes."""

    def run(contents, **options):
        path = tmp_path / "map"
        if isinstance(contents, list):
            geometries = [{"type": "LineString", "coordinates": line} for line in contents]
            contents = json.dumps({"features": [{"geometry": each} for each in geometries]})
        if isinstance(contents, ezdxf.document.Drawing):
            contents.saveas(path)
        elif isinstance(contents, str | bytes):
            path.write_bytes(contents.encode() if isinstance(contents, str) else contents)
        else:
            path = contents
        return import_site(path, tmp_path / "site.geojson", Options(**options))

    return run


def lengths(done):
    return sorted(round(road.length_m) for road in done.site.roads)


def heights(done):
    return sorted(round(node.position[2], 1) for node in done.site.nodes.values())


def stops(done):
    return {name: done.site.nodes[name].kind.value for name in done.site.stops}


def says(texts, words):
    return any(words in text for text in texts)


def drawing(lines=(RAMP, SPUR), units=6, scale=1.0):
    document = ezdxf.new(units=units)
    for line in lines:
        document.modelspace().add_polyline3d(np.multiply(line, scale), dxfattribs={"layer": "HAUL"})
    return document


def test_an_untidy_drawing_gives_its_roads_and_their_stops(read):
    document = drawing([RAMP])
    space = document.modelspace()

    def on(layer, **more):
        return {"dxfattribs": {"layer": layer, **more}}

    # A spur in plan that stops 1 m short, with a quarter circle of 100 m as a bulge.
    bulge = math.tan(math.pi / 8)
    space.add_lwpolyline([(400, 1, 0), (400, 100, bulge), (300, 200, 0)], "xyb", **on("SP1"))
    # A road in a block that is turned and scaled, of a line and an arc.
    block = document.blocks.new("STAGE2")
    block.add_line((0, 0), (50, 0))
    block.add_arc((50, 25), 25, -90, 0)
    space.add_blockref("STAGE2", (700, 0, 1040), {"rotation": -90, "xscale": 2, "yscale": 2})
    document.blocks.new("SYMBOL").add_lwpolyline([(0, 0), (8, 0), (4, 8)], close=True)
    space.add_blockref("SYMBOL", (-3, 2), **on("SHOVELS")).add_attrib("NAME", "EX01")
    space.add_mtext(r"{\fArial|b1;ROM}\PStockpile", {"insert": (265, 220)})
    space.add_text("Fuel bay", **on("TEXT", insert=(770, -140)))
    for text in ("10%", "RL 1040", "RAMP TO CRUSHER"):
        space.add_text(text, **on("TEXT", insert=(200, 3)))
    for layer in ("PIT_CREST", "Contours 5m", "ROAD_EDGE", "OLD"):
        space.add_polyline3d([(0, 15, 1000), (700, 15, 1040)], **on(layer))
    document.layers.add("OLD").off()
    space.add_lwpolyline([(-99, -400), (900, -400), (900, 400), (-99, 400)], close=True)
    space.add_3dface([(0, 0, 0), (9, 0, 0), (9, 9, 0)])
    done = read(document)
    assert lengths(done) == [257, 402, 300 + 179]
    assert heights(done) == [1000, 1040, 1040, 1040]
    assert stops(done) == {"EX01": "load", "ROM Stockpile": "dump", "Fuel bay": "bay"}
    assert done.site.fuel_stops == ["Fuel bay"]
    for left_out in ("layer PIT_CREST", "hidden layer OLD", "closed outlines", "texts (3)"):
        assert says(done.assumed, left_out)
    assert lengths(read(document, layers=["h*l"])) == [702]
    assert lengths(read(document, skipped_layers=["SP1"])) == [702 + 179]
    with pytest.raises(InputError, match=r"no line is on 'HALL' \(did you mean 'HAUL'"):
        read(document, layers=["HALL"])


@pytest.mark.parametrize(
    ("role", "names"),
    [
        (Role.OTHER, "RAMP_TOE ConveyorCL CL-TEXT topo_2024 PitWall"),
        (Role.ROAD, "CREST_ROAD RAMP_EAST_WALL ramp_section_2"),
        (Role.CENTRE_LINE, "C-ROAD-CNTR Centrelines HR1_CL"),
        (Role.UNKNOWN, "0 B1120 SB1"),
    ],
)
def test_a_layers_name_tells_what_it_holds(role, names):
    assert {role_of(name) for name in names.split()} == {role}


@pytest.mark.parametrize(
    ("units", "scale", "options"),
    [
        pytest.param(2, 1 / 0.3048, {}, id="feet"),
        pytest.param(4, 1000, {}, id="millimetres"),
        pytest.param(4, 1, {}, id="metres in a template of millimetres"),
        pytest.param(1, 1, {}, id="metres in a template of inches"),
        pytest.param(6, 1 / 0.3048, {"unit_m": 0.3048}, id="overruled"),
    ],
)
def test_a_drawings_units_are_found(read, units, scale, options):
    done = read(drawing(units=units, scale=scale), **options)
    assert (lengths(done), heights(done)[0]) == (LENGTHS, 1000)


def test_a_title_block_at_the_origin_is_no_part_of_a_design_in_utm(read):
    document = drawing([in_utm(RAMP), in_utm(SPUR)], units=4)
    document.modelspace().add_line((0, 10), (420, 10))
    assert lengths(read(document, crs=UTM)) == LENGTHS


def test_a_designs_roads_are_joined_where_they_cross_at_one_height(read):
    across, bridge = ([(x, -99, z), (x, 99, z)] for x, z in ((200, 1020), (600, 1060)))
    done = read(drawing([RAMP, across, bridge]))
    assert lengths(done) == [99, 99, 198, 201, 501]
    assert says(done.to_do, "the map is in 2 pieces")


def rows(template, lines=(RAMP, SPUR)):
    return "".join(
        template.format(s=s, n=n, x=x, y=y, z=z, ft=z / 0.3048) + "\n"
        for s, line in enumerate(lines, 1)
        for n, (x, y, z) in enumerate(line, 1)
    )


@pytest.mark.parametrize(
    "text",
    [
        "string,easting,northing,rl\n" + rows("{s},{x},{y},{z}"),
        "Y;X;Elevation (ft);Road\n" + rows("{y};{x};{ft};R{s}").replace(".", ","),
        "PTN,XP,YP,ZP,PVALUE,COLOUR\n"
        + "".join(sorted(rows("{n},{x},{y},{z},{s},3").splitlines(1))),
        "x,y,z\nm,m,m\n" + rows("{x},{y},{z}", [RAMP]) + "\n" + rows("{x},{y},{z}", [SPUR]),
        "id,x,y,z\n" + rows("{s},{x},{y},{z}"),
        "pit,1-Jan-26,,\n0, 0, 0, 0, 0, 0, 0\n"
        + "0, 0.000, 0.000, 0.000,\n".join(rows("7, {y}, {x}, {z},", [r]) for r in (RAMP, SPUR))
        + "0, 0.000, 0.000, 0.000, END\n",
    ],
    ids=["plain", "feet", "datamine", "empty rows", "ids", "surpac"],
)
def test_strings_are_read_as_design_programs_write_them(read, text):
    done = read(text)
    assert (lengths(done), heights(done)) == (LENGTHS, [1000, 1040, 1040, 1040])
    assert max(node.position[0] for node in done.site.nodes.values()) == 700


def test_strings_in_a_workbook_carry_their_lanes_and_their_points(read):
    book = openpyxl.Workbook()
    book.active.append(["Road", "Longitude (deg)", "Latitude (deg)", "RL", "Lanes", "Width (ft)"])
    for name, line in (("A", RAMP), ("B", SPUR), ("Stockpile", SPUR[1:])):
        for point in in_degrees(line):
            book.active.append([name, *point, 2, 100])
    book.save(data := io.BytesIO())
    done = read(data.getvalue())
    assert (lengths(done), stops(done)["Stockpile"]) == (LENGTHS, "dump")
    assert {(road.lanes, road.width_m) for road in done.site.roads} == {(2, 30.48)}


def write_layer(path, layer, geometries, crs=UTM, **fields):
    kind = f"{geometries[0].geom_type} Z"
    cells = [np.array(cells) for cells in fields.values()]
    data = shapely.to_wkb(geometries), cells, list(fields)
    pyogrio.raw.write(path, *data, layer=layer, geometry_type=kind, crs=crs)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")  # GDAL cuts a Shapefile's names.
@pytest.mark.parametrize("name", ["roads.gpkg", "roads.shp", "roads.zip"])
def test_a_gis_file_gives_its_system_and_its_attributes(read, tmp_path, name):
    path = tmp_path / name.replace("zip", "shp")
    lines = [shapely.LineString(in_utm(line)) for line in (RAMP, SPUR)]
    write_layer(path, "roads", lines, lanes=[2, 1], rolling_resistance=[3.0, np.nan])
    if name.endswith("zip"):
        with zipfile.ZipFile(tmp_path / name, "w") as archive:
            for suffix in (".shp", ".dbf", ".prj"):
                archive.write(path.with_suffix(suffix), f"export/ROADS{suffix.upper()}")
    done = read(tmp_path / name)
    assert (lengths(done), heights(done)[0]) == (LENGTHS, 1000)
    assert done.site.origin[0] == pytest.approx(-69, abs=0.01)
    assert {(r.lanes, r.rolling_resistance) for r in done.site.roads} == {(2, 0.03), (1, None)}


def test_a_geopackages_layers_may_be_in_different_systems(read, tmp_path):
    path = tmp_path / "mine.gpkg"
    write_layer(path, "dumps", [shapely.Point(*in_degrees(SPUR[1:]))], "EPSG:4326", name=["North"])
    write_layer(path, "contours", [shapely.LineString(in_utm([(0, 9, 5), (700, 9, 5)]))])
    write_layer(path, "roads", [shapely.LineString(in_utm(line)) for line in (RAMP, SPUR)])
    done = read(path)
    assert (lengths(done), stops(done)["North"]) == (LENGTHS, "dump")


def kml(mode):
    def placemark(name, points):
        kind = "LineString" if len(points) > 1 else "Point"
        text = " ".join(",".join(map(str, point)) for point in in_degrees(points))
        inner = f"<altitudeMode>{mode}</altitudeMode><coordinates>{text}</coordinates>"
        return f"<Placemark><name>{name}</name><{kind}>{inner}</{kind}></Placemark>"

    fence = placemark("Lease boundary", [(0, 50, 0), (90, 50, 0)])
    folder = (
        f"<Folder><name>A</name>{placemark('b', SPUR)}{placemark('Crusher', SPUR[1:])}</Folder>"
    )
    body = f"<Document>{placemark('a', RAMP)}{fence}{folder}</Document>"
    return f'<?xml version="1.0"?><kml xmlns="http://www.opengis.net/kml/2.2">{body}</kml>'


def test_kml_and_kmz_are_read_with_the_heights_that_are_absolute(read):
    with zipfile.ZipFile(data := io.BytesIO(), "w") as archive:
        archive.writestr("doc.kml", kml("absolute"))
    for done in (read(kml("clampToGround")), read(data.getvalue())):
        assert (lengths(done), stops(done)["Crusher"]) == (LENGTHS, "dump")
    hovering = kml("relativeToGround").replace(",1000", ",2").replace(",1040", ",9")
    assert not read(hovering).site.has_heights


def gpx(track, route=(), timed=False):
    def points(tag, line):
        for second, (longitude, latitude, height) in enumerate(in_degrees(line)):
            time = f"<time>2026-01-01T00:{second // 60:02}:{second % 60:02}Z</time>" * timed
            yield f'<{tag} lat="{latitude}" lon="{longitude}"><ele>{height}</ele>{time}</{tag}>'

    shovel = next(points("wpt", RAMP)).replace("</wpt>", "<name>Shovel 1</name></wpt>")
    body = f"<rte>{''.join(points('rtept', route))}</rte>" * bool(route)
    body += f"<trk><trkseg>{''.join(points('trkpt', track))}</trkseg></trk>"
    return f'<gpx version="1.1" xmlns="http://www.topografix.com/GPX/1/1">{shovel}{body}</gpx>'


def test_gpx_routes_and_tracks_are_roads(read):
    done = read(gpx(RAMP, SPUR))
    assert (lengths(done), heights(done)[0], stops(done)["Shovel 1"]) == (LENGTHS, 1000, "load")


def test_a_gpx_recording_of_many_passes_is_one_road(read):
    there, back = ([(x, y, 1000 + x / 10) for x in range(0, 401, 8)] for y in (-4, 4))
    done = read(gpx((there + back[::-1]) * 2, timed=True))
    assert (lengths(done), stops(done)["Shovel 1"]) == (pytest.approx([402], abs=10), "load")


def control(points, unit_m=1.0):
    """The grid is turned 30 degrees from UTM's, and its levels are 1,000 above the sea's."""
    for x, y in points:
        at = complex(x, y) * unit_m * complex(math.cos(math.pi / 6), 0.5)
        yield f"{x},{y},1000={EAST + at.real},{NORTH + at.imag},{1000 * unit_m - 1000}"


@pytest.mark.parametrize("unit_m", [1.0, 0.3048])
def test_control_points_put_a_mine_grid_on_the_earth(read, tmp_path, unit_m):
    points = list(control([(-50, 900), (2000, 0)], unit_m))
    done = read(drawing(scale=1 / unit_m), crs=UTM, control=points)
    assert (lengths(done), heights(done)) == (LENGTHS, [0, 40, 40, 40])
    written = json.loads((tmp_path / "site.geojson").read_text())
    end = max(feature["geometry"]["coordinates"] for feature in written["features"][:4])
    (truth,) = in_degrees([(700 * math.cos(math.pi / 6), 350)])
    assert Geod(ellps="WGS84").inv(*end[:2], *truth)[2] < 0.02


def test_a_table_of_control_points_states_its_fit(read, tmp_path):
    points = "\n".join(control([(0, 0), (900, 0), (0, 900)])).replace("=", ",")
    (table := tmp_path / "control.csv").write_text(f"Mine E,Mine N,Mine RL,East,North,H\n{points}")
    done = read([RAMP], crs=UTM, control=[str(table)])
    assert says(done.assumed, "a scale of 1.000400; the worst misses by 0.00 m")


@pytest.mark.parametrize(
    ("points", "cause"),
    [
        (["0,0=5e5,75e5"], "give from 2"),
        (["0,0=5e5,75e5", "0,0=501e3,75e5"], "at the same place"),
        (["0,0=5e5,75e5", "500,0=501e3,75e5"], "a unit of the grid 2.001 m long"),
        (["0,0=5e5,75e5", "0,1e3=501e3,75e5", "1e3,0=5e5,7501e3"], "x and y are swapped"),
        (["0,0=5e5,75e5", "1e3,0=501e3,75e5", "0,1e3=500090,7501e3"], "misses the points by"),
        (["0,0=5e5", "1,1=2,2"], "is not X,Y=X,Y"),
    ],
)
def test_control_points_that_cannot_be_right_are_refused(read, points, cause):
    with pytest.raises(InputError, match=f"--control: .*{cause}"):
        read([RAMP], crs=UTM, control=points)


def test_a_datum_shifts_accuracy_is_stated(read):
    assert says(read([in_utm(RAMP)], crs="EPSG:24879").assumed, "is accurate to 17 m")
    bare = "+proj=utm +zone=19 +south +ellps=intl"
    assert says(read([in_utm(RAMP)], crs=bare).assumed, "is of unknown accuracy")
    assert not says(read([in_utm(RAMP)], crs=UTM).assumed, "datum")


def test_a_road_across_the_border_of_two_datum_shifts_keeps_its_length(read):
    at_26_south = [(EAST, 7_124_000 + y) for y in range(-1000, 1001, 100)]
    road = read([at_26_south], crs="EPSG:24879").site.roads[0]
    assert np.diff(road.distance_m) == pytest.approx(100.04, abs=0.02)


def test_utm_without_a_system_or_in_the_wrong_hemisphere_is_noticed(read):
    assert says(read([in_utm(RAMP)]).to_do, "look like UTM")
    assert not says(read([RAMP]).to_do, "UTM")
    assert says(read([in_utm(RAMP)], crs="EPSG:31973").to_do, "outside the area of")


@pytest.mark.parametrize(
    ("options", "expected", "note"),
    [
        ({"crs": "EPSG:3421+6360"}, [1524.0, 1569.7], "converted from US survey feet"),
        ({"crs": "EPSG:3421"}, [1524.0, 1569.7], "taken as US survey feet"),
        ({"crs": "EPSG:3421+5703"}, [5000, 5150], "NAVD88"),
        ({"crs": "EPSG:3421", "height_unit_m": 1.0}, [5000, 5150], "ftUS"),
    ],
)
def test_heights_are_in_the_unit_that_is_stated_or_else_the_plans(read, options, expected, note):
    done = read([[(700_000, 27e6, 5000), (703_000, 27e6, 5150)]], **options)
    assert (heights(done), says(done.assumed, note)) == (expected, True)


@pytest.mark.parametrize(
    "spur",
    [
        [(400, 0, 0), (400, 200, 0)],
        [(400, 1.5, 0), (400, 200, 0)],
        [(400, 0, 1040), (400, 90, 0), (400, 200, 0)],
        [(400, 0, -9999), (400, 200, -9999)],
    ],
)
def test_a_spur_without_true_heights_takes_its_roads(read, spur):
    done = read([RAMP, spur])
    assert (lengths(done), heights(done)) == (LENGTHS, [1000, 1040, 1040, 1040])


def test_a_ramp_in_plan_climbs_evenly_between_its_benches(read):
    ramp = [(x, 0, 0) for x in (200, 300, 600)]
    done = read([[(0, 0, 500), (200, 0, 500)], ramp, [(600, 0, 540), (900, 0, 540)]])
    assert list(max(done.site.roads, key=lambda r: r.length_m).points[:, 2]) == [500, 510, 540]


def test_a_true_level_of_zero_is_kept(read):
    done = read([[(0, 0, 0), (400, 0, -40)], [(0, 0, 0), (0, 300, 0)], [(0, 300, 0), (0, 500, 0)]])
    assert (heights(done), says(done.assumed, "missing")) == ([-40, 0, 0, 0], False)


def test_an_end_at_another_height_is_named(read):
    done = read([RAMP, [(400, 0, 1010), (400, 200, 1010)]])
    assert says(done.to_do, "their heights differ from its, so they are not joined: E3 (30 m)")


def test_options_give_the_width_the_resistance_and_the_fuel(read):
    kinds = [("E1", Kind.LOAD)]
    site = read([RAMP], kinds=kinds, fuel=["e2"], width_m=30, rolling_resistance=0.04).site
    assert (site.roads[0].width_m, site.roads[0].rolling_resistance) == (30, 0.04)
    assert site.fuel_stops == ["E2"]


@pytest.mark.parametrize(
    ("contents", "cause"),
    [
        ("0\nSECTION\n2\nENTITIES\n0\nLINE\n10\n0", "is cut short"),
        ("0\nSECTION\n2\nENTITIES\n0\nLINE\nten\n0\n0\nEOF", "is a damaged DXF"),
        ("0\nSECTION\n2\nENTITIES\n0\nENDSEC\n0\nEOF", "has no road lines"),
        (b"SQLite format 3\0" + bytes(200), "cannot be read as a GeoPackage"),
        (b"\0\0\x27\x0a" + bytes(20), "cannot be read as a Shapefile"),
        (b"PK\x03\x04", "damaged"),
        (kml("absolute")[:300], "cannot be read as KML"),
        (gpx(RAMP)[:300], "cannot be read as GPX"),
        ("string,x,y\n1,0,0\n1,abc,0", "row 3: x: 'abc' is not a number"),
        ("string,x,y,z (fathoms)\n1,0,0,0\n1,500,0,9", "cannot be read in 'fathoms'"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_a_bad_design_is_named_with_its_cause(read, contents, cause):
    with pytest.raises(InputError, match=f"map.*{cause}"):
        read(contents)


def test_an_empty_row_parts_two_strings_of_one_number(read):
    parts = "5,1000,1000\n5,1500,1000\n5,2000,1000\n", "5,1500,1400\n5,1500,1000\n"
    assert lengths(read("string,x,y\n" + "\n".join(parts))) == [400, 500, 500]
