"""`site import` on other people's maps."""

import json

import pytest

from haulage.errors import InputError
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
