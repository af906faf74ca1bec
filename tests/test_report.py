"""The report, in a real browser."""

import json
import re

import pytest
from browser import new_page, pinch

HOSTILE = "</script><img src=x onerror=alert(1)>{{data}}"


@pytest.fixture(scope="module")
def run(haulage, quarry, tmp_path_factory):
    out = tmp_path_factory.mktemp("report")
    tables = {
        "fleet": f"truck,model,start\n{HOSTILE},xg90g,BAY1\nB,xg90g,BAY2\n",
        "requests": "id,from,to,tonnes,cu_pct\nore,LOAD,DUMP,9000,0.6\n",
        "stations": "node,cu_pct_min,cu_pct_max\nDUMP,0.5,0.7\n",
        "events": "event,node,start_min,end_min\nstation_down,DUMP,50,52\n",
    }
    for name, text in tables.items():
        (out / f"{name}.csv").write_text(text)
    options = (f"--{name}={out / name}.csv" for name in tables)
    result = haulage("simulate", quarry, *options, "--hours", 1, "--out", out)
    assert result.returncode == 0
    return out


@pytest.fixture
def page(run):
    with new_page(offline=True, reduced_motion="reduce") as (page, faults):
        page.on("console", lambda message: faults.append(message.text))
        page.on("request", lambda r: r.url.endswith("report.html") or faults.append(r.url))
        page.goto((run / "report.html").as_uri())
        yield page


def test_it_shows_the_runs_own_figures_and_keeps_names_as_text(page, run):
    summary = json.loads((run / "summary.json").read_text())
    assert page.locator("#figures dd").first.inner_text() == f"{summary['tonnes']:,.0f}"
    assert page.get_attribute("#tonnes-line", "d").count("V") == summary["loads"] > 5
    assert page.locator("#fleet button").first.inner_text().startswith(HOSTILE)
    assert re.search(r"\tLOAD \d+%", page.locator("#waits tbody tr").first.inner_text())


def test_it_gives_routes_shovels_and_the_causes_of_waiting(page, run):
    production = json.loads((run / "summary.json").read_text())["production"]
    (route,), (shovel,) = production["routes"], production["shovels"]
    cells = page.locator("#routes td").all_inner_texts()
    assert cells[:3] == ["LOAD to DUMP", str(route["loads"]), f"{route['tonnes']:,.0f}"]
    assert f"{shovel['use']:.0%}" in page.locator("#shovels td").all_inner_texts()
    groups = page.locator("#causes .group td:nth-child(3)").all_inner_texts()
    assert sum(int(share.strip("<%")) for share in groups) == pytest.approx(100, abs=2)
    assert "The largest single cause was LOAD" in page.inner_text("#findings")
    assert "DUMP: Cu 0.6%" in page.inner_text("#grades h3")
    assert "0.5 to 0.7 in 1 of 1 hour" in page.inner_text("#grades h3")
    page.locator("#events tr", has_text="0:52:00").get_by_role("button").click()
    assert page.inner_text("#clock") == "0:50:00"


def test_playing_moves_the_trucks(page):
    truck = page.locator("#map .truck").first
    before = truck.get_attribute("transform")
    page.click("#play")
    page.locator("#fleet button", has_text="loading at LOAD").wait_for()
    assert truck.get_attribute("transform") != before


def test_a_click_on_the_timeline_moves_the_whole_page_to_that_time(page):
    page.locator("#timeline rect[fill='#cc79a7']").nth(2).click()
    assert "dumping at DUMP" in page.locator("#fleet button").first.inner_text()
    assert page.inner_text("#clock") > "0:10:00"


def test_it_fits_a_phone(page):
    page.set_viewport_size({"width": 390, "height": 800})
    assert page.evaluate("document.documentElement.scrollWidth") <= 390


def test_a_hazards_story_is_listed_and_leads_to_it_on_the_map(page, run, tmp_path):
    assert page.locator("#hazards").is_hidden()
    events = [{"at_s": 600, "who": HOSTILE, "what": "saw it"}]
    rock = {"kind": "rock", "x": 90, "y": 1, "length_m": 1, "width_m": 1, "height_m": 0.6, "yaw": 0}
    rock |= {"road": "J1>J2", "along_m": 50, "from_s": 500, "until_s": 900, "events": events}
    more = '"summary":{"hazards":' + json.dumps([rock]).replace("<", "\\u003c") + ","
    text = (run / "report.html").read_text().replace('"summary":{', more, 1)
    (tmp_path / "report.html").write_text(text)
    page.goto((tmp_path / "report.html").as_uri())
    assert page.locator("#map .hazard").is_hidden()
    page.locator("#hazards button", has_text=f"{HOSTILE} saw it").click()
    assert (page.inner_text("#clock"), page.locator("#map .hazard").is_visible()) == (
        "0:09:50",
        True,
    )


def test_a_pinch_zooms_the_map_about_the_fingers(page):
    page.locator("#map").scroll_into_view_if_needed()
    before = page.locator("#map .outline").evaluate("it => it.getBoundingClientRect().toJSON()")
    x, y = before["x"] + before["width"] / 2, before["y"] + before["height"] / 2
    pinch(page, x, y, factor=2)
    after = page.locator("#map .outline").evaluate("it => it.getBoundingClientRect().toJSON()")
    assert after["width"] == pytest.approx(2 * before["width"], rel=0.05)
    assert after["x"] + after["width"] / 2 == pytest.approx(x, abs=2)
