"""Sites from other programs' maps."""

import json
import math
from functools import reduce
from itertools import combinations
from operator import xor

import numpy as np
import pytest
import shapely
import yaml
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure
from matplotlib.text import Text
from pyproj import Proj, Transformer

from haulage.errors import InputError
from haulage.files.shipped import locate
from haulage.report.labels import label_nodes
from haulage.site.geojson import load_site
from haulage.site.importing.importer import import_site
from haulage.site.importing.sketch import Options
from haulage.site.model import Kind, Node

PILBARA = Proj(proj="aeqd", ellps="WGS84", lon_0=118, lat_0=-22.5)


def feature(kind, coordinates, /, **properties):
    geometry = {"type": kind, "coordinates": coordinates}
    return {"type": "Feature", "geometry": geometry, "properties": properties}


def line(*points, **properties):
    return feature("LineString", points, **properties)


def way(*points, **tags):
    return line(*(PILBARA(*point, inverse=True) for point in points), **tags)


@pytest.fixture
def read(tmp_path):
    """Import features, a document, text or bytes."""

    def run(contents, **options):
        if isinstance(contents, list):
            contents = {"type": "FeatureCollection", "features": contents}
        if isinstance(contents, dict):
            contents = json.dumps(contents)
        (tmp_path / "map").write_bytes(contents.encode() if isinstance(contents, str) else contents)
        return import_site(tmp_path / "map", tmp_path / "site.geojson", Options(**options))

    return run


def lengths(site):
    return sorted(round(road.length_m) for road in site.roads)


def says(texts, words):
    return any(words in text for text in texts)


def test_ends_are_snapped_and_lines_split_where_they_share_a_point(read):
    """|           |
    ----------+-----+-----------  ------
                    |     |
    """
    done = read(
        [
            line((0, 0), (100, 0), (400, 0)),
            line((100, 0), (100, 50)),
            line((200, -1.5), (200, -60)),
            line((300, -70), (300, 70)),
            feature("MultiLineString", [[(401, 0.5), (480, 0)], [(900, 0), (930, 0)]]),
        ]
    )
    assert lengths(done.site) == [30, 50, 60, 79, 100, 100, 140, 201]
    assert says(done.assumed, "2 did, the farthest by 1.67 m")
    assert says(done.assumed, "taken as local metres")
    assert says(done.to_do, "no shared point, so are not joined: E4-E5 and J2-J3;")
    assert not says(done.to_do, "stop short")
    assert says(done.to_do, "cannot be both reached")
    assert "--load NODE --dump NODE" in done.to_do[0]


def test_an_end_that_misses_a_road_is_named_with_its_gap(read):
    lines = [line((0, 0), (400, 0)), line((200, 8), (200, 90))]
    assert says(read(lines).to_do, "--snap can join them: E3 (8.0 m)")
    done = read(lines, snap_m=8.5)
    assert (lengths(done.site), says(done.to_do, "stop short")) == ([90, 200, 200], False)


def test_a_road_drawn_in_short_pieces_is_one_road(read):
    assert lengths(read([line((x, 0), (x + 1, 0)) for x in range(200, 260)]).site) == [60]


def test_levels_that_pass_over_each_other_are_not_joined(read):
    done = read(
        [
            line((0, 0, 0), (100, 0, 0), (200, 0, 0)),
            line((100, -50, -30), (100, 0, -30), (100, 50, -30)),
            line((200, 0), (300, 0)),
        ]
    )
    assert lengths(done.site) == [100, 100, 200]
    assert not says(done.to_do, "cross")


def test_openstreetmap_tags_are_read_and_other_things_left_out(read):
    packed = '"oneway"=>"-1","width"=>"9,5 m"'
    ring = [(300, 0), (330, 30), (360, 0), (330, -30), (300, 0)]
    done = read(
        [
            way((0, 0), (100, 0), highway="service", lanes="4", maxspeed="25 mph"),
            way((100, 0), (300, 0), highway="track", other_tags=packed, maxspeed="walk"),
            way(*ring, tags={"highway": "tertiary", "junction": "roundabout"}),
            way((0, 0), (0, 90), highway="footway"),
            way((100, 0), (100, 90), waterway="drain"),
            way((50, 0), (50, 90), osm_id="7"),
            feature("Point", PILBARA(100, 0, inverse=True), osm_id="8", name="Bay View"),
            {"type": "Feature", "geometry": None, "properties": None},
        ]
    )
    first, second, *around = done.site.roads
    assert (first.lanes, first.oneway, round(first.empty_mps * 3.6)) == (2, False, 40)
    assert (second.oneway, second.width_m, second.target) == (True, 9.5, first.target)
    assert [road.oneway for road in around] == [True, True]
    assert done.site.length_m == pytest.approx(300 + 120 * math.sqrt(2), abs=0.05)
    assert says(done.assumed, "highway=footway (1), waterway (1), no highway tag (1), points (1)")
    assert says(done.assumed, "maxspeed=walk")


@pytest.mark.parametrize("crs", ["EPSG:32750", "EPSG:3857", "EPSG:4326"])
def test_a_projected_line_keeps_its_place_and_its_true_length(read, crs):
    ends = [PILBARA(x, 0, inverse=True) for x in (0, 1000)]
    points = [Transformer.from_crs("EPSG:4326", crs, always_xy=True).transform(*p) for p in ends]
    named = {"type": "name", "properties": {"name": f"urn:ogc:def:crs:{crs.replace(':', '::')}"}}
    for done in (read({"crs": named, "features": [line(*points)]}), read([line(*points)], crs=crs)):
        assert done.site.length_m == pytest.approx(1000, abs=0.01)
        assert done.site.origin[:2] == pytest.approx((118, -22.5), abs=1e-7)


def test_points_and_options_give_the_kinds(read):
    features = [
        line((0, 0), (300, 0)),
        line((150, 0), (150, 40)),
        feature("Point", (-8, 3), name="Shovel 3"),
        feature("Point", (150, 900), name="tip", kind="DUMP"),
    ]
    done = read(features, kinds=[("e1", Kind.DUMP)], lanes=2)
    kinds = {node.id: node.kind.value for node in done.site.nodes.values()}
    assert kinds == {"Shovel 3": "load", "E1": "dump", "E2": "bay", "J1": "junction"}
    assert {road.lanes for road in done.site.roads} == {2}
    assert says(done.to_do, "on no road, so are left out: tip")


def test_a_site_of_ours_comes_through_as_it_was(read):

    before, after = load_site("dapai"), read(locate("dapai", "sites").read_bytes()).site
    assert {n.id: n.kind for n in after.nodes.values()} == {
        n.id: n.kind for n in before.nodes.values()
    }
    assert {k: (r.lanes, r.empty_mps) for k, r in after.ways.items()} == {
        k: (r.lanes, r.empty_mps) for k, r in before.ways.items()
    }
    assert (after.outline.area, after.headway_s) == pytest.approx(
        (before.outline.area, before.headway_s)
    )


POINTS = st.tuples(*[st.sampled_from([200, 200.1, 201, 230, 260, 261.5])] * 2)


@given(st.lists(st.tuples(st.lists(POINTS, min_size=2, max_size=5), st.booleans()), max_size=6))
def test_any_tangle_of_lines_makes_a_site_that_has_them_all(read, lines):
    """Rings, twins and slivers are all among them. Importing ends by loading what it wrote."""
    features = [line(*points, oneway=oneway) for points, oneway in lines]
    site = read([line((200, 200), (260, 260)), *features]).site
    roads = shapely.MultiLineString([road.points[:, :2] for road in site.roads]).buffer(2.5)
    assert all(
        roads.covers(shapely.LineString(points))
        for points, _ in lines
        if math.dist(*points[:2]) > 5
    )


def test_a_route_graph_keeps_its_ids_and_pairs_its_edges(read):
    nodes = [feature("Point", at, id=n) for n, at in enumerate([(0, 0), (30, 0), (30, 40)])]
    edges = [(0, 1, {}), (1, 0, {}), (1, 2, {"abs_speed_limit": 2.5}), (2, 0, {})]
    features = [line(startid=a, endid=b, metadata=more) for a, b, more in edges]
    crs = {"properties": {"name": "urn:ogc:def:crs:EPSG::3857"}}
    site = read({"crs": crs, "features": features + nodes}).site
    assert set(site.ways) == {("0", "1"), ("1", "0"), ("1", "2"), ("2", "0")}
    assert (lengths(site), site.ways["1", "2"].loaded_mps, site.origin) == ([30, 40, 50], 2.5, None)


def building(**more):
    both, limit = {"bidirectional": [4, True]}, {"speed_limit": [3, 2.0]}
    level = {
        "vertices": [
            [0, 0, 0, "face", {"pickup_dispenser": [1, "ore"]}],
            [100, 0, 0, ""],
            [100, 200, 0, "end"],
            [100, 300, 0, ""],
        ],
        "lanes": [[0, 1, both], [1, 2, both], [2, 3, limit]],
        "measurements": [[0, 1, {"distance": [3, 50.0]}]],
        "fiducials": [[0, 0, "a"], [100, 0, "b"]],
    }
    upper = {
        "vertices": [[0, 0, 0, ""], [400, 0, 0, ""]],
        "lanes": [[0, 1, both]],
        "fiducials": [[0, 0, "a"], [0, 200, "b"]],
    }
    return yaml.safe_dump({"levels": {"L1": level | more, "L2": upper}})


def test_a_building_is_scaled_from_its_pixels_and_read_a_level_at_a_time(read):
    done = read(building())
    face, end = done.site.nodes["face"], done.site.nodes["end"]
    assert (face.kind, end.position, lengths(done.site)) == (Kind.LOAD, (50, -100, 0), [50, 150])
    assert (done.site.ways["end", "E1"].empty_mps, ("E1", "end") in done.site.ways) == (2, False)
    assert says(done.assumed, "--level chooses L2")
    assert lengths(read(building(), level="L2").site) == [100]


def sentence(body):
    return f"${body}*{reduce(xor, body.encode()):02X}\r\n"


def gga(second, x, y, quality=1):
    longitude, latitude = PILBARA(x, y, inverse=True)
    north, east = (
        f"{int(abs(a)):0{n}}{abs(a) % 1 * 60:09.6f}" for a, n in ((latitude, 2), (longitude, 3))
    )
    at = (86000 + second) % 86400
    time = f"{at // 3600:02}{at // 60 % 60:02}{at % 60:02}.00"
    return sentence(
        f"GNGGA,{time},{north},S,{east},E,{quality},09,0.9,{500 + x / 20:.1f},M,2.0,M,,"
    )


def drive(*corners):
    """At 6 m/s, 4 m to the left of the centre line, with a stop of a minute at each repeat."""
    rng = np.random.default_rng(0)
    for start, end in zip(np.array(corners), np.array(corners[1:]), strict=False):
        length_m = math.dist(start, end)
        left = (end - start)[::-1] * (-4, 4) / (length_m or 1)
        for point in np.linspace(start, end, round(length_m / 6) or 60):
            yield point + left + rng.normal(0, 0.7, 2)


def test_many_passes_of_a_drive_make_one_road_each(read):
    """north
              |
    west -----+----- east
    """
    west, fork, east, north = (0, 0), (400, 0), (700, 0), (400, 250)
    trip = west, west, fork, east, east, fork, north, fork
    log = [gga(second, *point) for second, point in enumerate(drive(*trip * 3, west))]
    log[90] = gga(90, 150, 300)
    log[100] = log[100].replace("22", "23")
    log[110:113] = [gga(110, 0, 900, 6), sentence("GNGGA,,,,,,0,,,,,,,,"), "\xb5b\x01\0\xff"]
    done = read("".join(f"12:00 {text}" for text in log).encode("latin-1"))
    assert lengths(done.site) == pytest.approx([250, 300, 400], abs=15)
    assert "2 without a fix, 1 broken" in done.source
    assert says(done.assumed, "outlying fixes are left out (1)")
    assert says(done.to_do, "stood longest, maybe to load or to dump, at E")
    heights_m = sorted(node.position[2] for node in done.site.nodes.values())
    assert (heights_m[0], heights_m[-1]) == pytest.approx((502, 537), abs=1)


def test_a_pass_that_strays_draws_no_second_road_and_a_true_loop_stays(read):
    there_and_back = [(0, 0), (600, 0)] * 2
    stray, loop = [(400, 0), (380, 18), (250, 18), (230, 0)], [(100, 0), (100, 90), (0, 90), (0, 0)]
    log = (gga(second, *at) for second, at in enumerate(drive(*there_and_back, *stray, *loop)))
    site = read("".join(log)).site
    assert (len(site.nodes), len(site.roads)) == (4, 4)  # Three of each make the ring.
    assert site.length_m == pytest.approx(600 + 280, abs=30)


def test_no_road_is_drawn_where_the_fixes_were_lost(read):
    done = read("".join(gga(s, 6 * s, 0) for s in (*range(50), *range(100, 150))))
    assert lengths(done.site) == pytest.approx([294, 294], abs=5)
    assert says(done.to_do, "gaps in the fixes (1)")


def test_a_site_that_is_in_the_way_is_kept(read, tmp_path):
    assert read([line((0, 0), (300, 0))]).earlier is None
    assert read([line((0, 0), (300, 0))]).earlier is None
    for length_m in (400, 500):
        assert load_site(read([line((0, 0), (length_m, 0))]).earlier).length_m == length_m - 100
    with pytest.raises(InputError, match="is the file to be read"):
        import_site(tmp_path / "map", tmp_path / "map", Options())


@pytest.mark.parametrize(
    ("contents", "options", "cause"),
    [
        ("", {}, "is empty"),
        ("x,y\n1,2\n", {}, "is not GeoJSON, a Nav2"),
        ("<?xml version='1.0'?><osm/>", {}, "is XML"),
        ('{"features": [', {}, "line 1, column 15: not valid JSON"),
        ({"elements": []}, {}, "export it from Overpass as GeoJSON"),
        ([way((0, 0), (9, 9), highway="steps")], {}, "no road lines; it has highway=steps"),
        ([line((0, 0), (1, "a"))], {}, "feature 1: its coordinates"),
        ([line((-22.5, 118), (-22.51, 118))], {}, "latitude first"),
        ([line((0, 0), (1e300, 0))], {}, "spans more than"),
        ([line((0, 0), (300, 0))], {"crs": "EPSG:1"}, "the CRS 'EPSG:1' is not known"),
        ([line((0, 0), (0, 300))], {"crs": "EPSG:4326"}, "do not fit WGS 84"),
        ([line((0, 0), (300, 0))], {"kinds": [("E11", Kind.LOAD)]}, "--load: no node is 'E11'"),
        ([line(startid=1, endid=2)], {}, "feature 1: no node has the id '1'"),
        (building(lanes=[[0, 9, {}]] * 2), {}, "level L1, lane 0: its ends must be"),
        (building(), {"level": "L3"}, "has no level 'L3'"),
        ("levels:\n  a: [", {}, "line 2: not valid YAML"),
        (sentence("GPRMC,,V,,,,,,,,,,N"), {}, "has no fix: 1 sentences have none"),
        (gga(0, 0, 0) + gga(1, 5, 0), {}, "the receiver stayed within 5 m"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_bad_input_is_named_and_nothing_is_written(read, tmp_path, contents, options, cause):
    with pytest.raises(InputError, match=f"map.*{cause}"):
        read(contents, **options)
    assert not (tmp_path / "site.geojson").exists()


def test_names_in_a_crowded_corner_do_not_cover_each_other():
    figure = Figure()
    axes = figure.add_subplot(xlim=(0, 1000), ylim=(0, 1000))
    nodes = [Node(f"BAY{n}", Kind.BAY, (500 + n % 3 * 15, 500 + n // 3 * 15, 0)) for n in range(9)]
    label_nodes(figure, axes, nodes, [])
    figure.draw_without_rendering()
    boxes = [Text.get_window_extent(text) for text in axes.texts]
    assert len(boxes) == 9
    assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))
