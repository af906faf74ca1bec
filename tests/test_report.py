"""The report, in a real browser."""

import json

import pytest
from browser import new_page

HOSTILE = "</script><img src=x onerror=alert(1)>{{data}}"


@pytest.fixture(scope="module")
def run(haulage, quarry, tmp_path_factory):
    out = tmp_path_factory.mktemp("report")
    (out / "fleet.csv").write_text(f"truck,model,start\n{HOSTILE},xg90g,BAY1\nB,xg90g,BAY2\n")
    result = haulage("simulate", quarry, "--fleet", out / "fleet.csv", "--hours", 1, "--out", out)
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
    assert page.locator("#waits tbody tr").first.inner_text().endswith("to be done at LOAD")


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
