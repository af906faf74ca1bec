"""`site import` on other people's maps."""

import json

import pytest

from haulage.errors import InputError
from haulage.site.geojson import load_site
from haulage.site.importing.importer import import_site
from haulage.site.importing.sketch import Options


def test_an_imported_campus_can_be_hauled_on(haulage, reference, tmp_path):
    file, site = reference("data/public/maps/campus.building.yaml"), tmp_path / "campus.geojson"
    kinds = "--load", "side_road", "--dump", "E1"
    said = json.loads(haulage("site", "import", file, "--out", site, "--json", *kinds).stdout)
    assert (said["roads"], round(said["length_m"]), said["to_do"]) == (50, 1783, [])
    shift = haulage("simulate", site, "--trucks", 2, "--hours", 0.5, "--json", "--out", tmp_path)
    summary = json.loads(shift.stdout)
    assert (summary["loads"] > 2, summary["collisions"], summary["deadlocks"]) == (True, 0, 0)


@pytest.mark.parametrize(("name", "nodes", "ways"), [("sample", 9, 24), ("depot", 33, 72)])
def test_nav2s_own_graphs_are_read(reference, tmp_path, name, nodes, ways):
    file = reference(f"data/public/maps/{name}_graph.geojson")
    site = import_site(file, tmp_path / "site.geojson", Options()).site
    assert (len(site.nodes), len(site.ways)) == (nodes, ways)


def test_a_receiver_that_stood_still_shows_no_road(reference, tmp_path):
    with pytest.raises(InputError, match=r"within 8 m \(34 GGA fixes, 8 without a fix, 0 broken"):
        import_site(reference("data/public/gnss/quectel.log"), tmp_path / "site.geojson", Options())


@pytest.mark.parametrize("name", ["roads.dxf", "roads.csv", "roads_design.geojson"])
def test_the_copper_pit_is_the_same_in_each_format(reference, tmp_path, name):
    file, options = reference(f"data/copper_pit/{name}"), Options(crs="EPSG:32719")
    site = import_site(file, tmp_path / "site.geojson", options).site
    expected = load_site(reference("data/copper_pit/site.geojson"))
    lengths_m = [sorted(road.length_m for road in each.roads) for each in (site, expected)]
    assert lengths_m[0] == pytest.approx(lengths_m[1], abs=0.02)


def test_a_design_in_a_mine_grid_is_imported_checked_and_drawn(haulage, tmp_path):
    (strings := tmp_path / "ramp.csv").write_text("string,x,y,z\n1,0,0,0\n1,2000,0,160\n")
    site, picture = tmp_path / "mine.geojson", tmp_path / "mine.svg"
    grid = "--control", "0,0=5e5,75e5", "--control", "0,3280.84=501000,75e5", "--crs", "EPSG:32719"
    stops = "--load", "E1", "--dump", "E2", "--fuel", "E2", "--rolling-resistance", "3%"
    assert (
        "its grid, in feet"
        in haulage("site", "import", strings, "--out", site, *grid, *stops).stdout
    )
    route = "--from", "E2", "--to", "E1"
    found = json.loads(haulage("site", "check", site, "--json", *route).stdout)
    assert (found["grades"]["steepest_pct"], found["profile"]["fall_m"]) == (8.0, 48.77)
    haulage("site", "plot", site, "--out", picture, *route)
    assert "falling 49 m; steepest -8.0%" in picture.read_text()
