"""The control room on a tablet, at Dapai, with closed reading."""

from contextlib import closing
from dataclasses import replace
from types import SimpleNamespace

import pytest
from browser import new_page, pinch
from playwright.sync_api import expect

from haulage.dispatch.protocol import Call, Report
from haulage.dispatch.request import Request
from haulage.dispatch.work import Decision, Grant
from haulage.messages import Load, Phase, TruckStatus
from haulage.messages.control import STOP, GateState
from haulage.server.access import Security
from haulage.server.actions import Action, Verb
from haulage.server.control.control_room import ControlRoom
from haulage.server.control.routes import control_routes
from haulage.server.intake import RequestIntake
from haulage.server.serving import Server
from haulage.site.fleet import Truck
from haulage.site.geojson import load_site
from haulage.site.truck import load_model

TOKEN = "a-token-for-the-tests"
BOXES = "all => all.map(each => each.getBoundingClientRect().toJSON())"
MIDDLE = """path => { const at = path.getPointAtLength(path.getTotalLength() / 2);
    const { x, y } = new DOMPoint(at.x, at.y).matrixTransform(path.getScreenCTM());
    return [x, y]; }"""
IS_ON_TOP = """button => { const { left, right, top, bottom } = button.getBoundingClientRect();
    const corners = [[left + 4, top + 4], [right - 4, bottom - 4]];
    return corners.every(at => document.elementFromPoint(...at) === button); }"""


@pytest.fixture(scope="module")
def tablet():
    with new_page(has_touch=True) as (page, _):
        yield page


@pytest.fixture
def site(tablet):
    mine, model = load_site("dapai"), load_model("xg90g")
    intake = RequestIntake(None, mine, [Truck.standard(f"HT-{n}", model, "BAY1") for n in range(6)])
    room, security = ControlRoom(intake, steady=lambda: 0.0), Security(closed_reading=True)
    routers = [control_routes(room)]
    with closing(Server(intake, TOKEN, "127.0.0.1", 0, routers, security)) as server:
        tablet.set_viewport_size({"width": 1024, "height": 768})
        tablet.goto(f"{server.url}/control#token={TOKEN}")
        expect(tablet.locator("#trucks .stop")).to_have_count(6)
        yield SimpleNamespace(mine=mine, intake=intake, room=room, url=server.url)
        tablet.goto("about:blank")


def test_stop_buttons_are_large_and_stay_put_and_three_closures_fit(tablet, site):
    def buttons():
        return tablet.locator("#trucks .actions :first-child, #stop-all").evaluate_all(BOXES)

    before = buttons()
    assert min(box["height"] for box in before) >= 44
    site.room.on_gate(GateState("HT-0", STOP, "a very long reason " * 12))
    for road in site.mine.roads[:3]:
        ends = sorted([road.source, road.target])
        site.intake.actions.record(Action(Verb.CLOSE, *ends, operator="Bo", note="grading"))
    expect(tablet.locator("#roads li")).to_have_count(3)
    expect(tablet.locator("#roads li").last).to_be_in_viewport(ratio=1)
    assert tablet.locator("#close-road").evaluate(IS_ON_TOP)
    tablet.locator("#trucks .stop").nth(1).tap()
    tablet.locator("#stop-all").tap()
    expect(tablet.locator("#all-stopped")).to_be_visible()
    assert buttons() == before


@pytest.mark.parametrize("size", [(768, 1024), (360, 740), (740, 360)])
def test_stop_all_is_in_reach_however_a_small_screen_is_scrolled(tablet, site, size):
    tablet.set_viewport_size({"width": size[0], "height": size[1]})
    tablet.locator("#close-road").tap()
    tablet.evaluate("scrollTo(0, 9999)")
    assert tablet.evaluate("scrollY") > 0
    assert tablet.locator("#stop-all").evaluate(IS_ON_TOP)
    assert tablet.evaluate("document.documentElement.scrollWidth") <= size[0]


def test_a_tap_picks_the_nearest_road_and_the_dialog_marks_it_by_one_name(tablet, site):
    dialog, roads = tablet.locator("dialog"), site.mine.roads
    shortest = sorted(range(len(roads)), key=lambda index: roads[index].length_m)
    swapped = next(index for index in shortest if roads[index].source > roads[index].target)
    for index in [*shortest[:5], swapped]:
        way, road = tablet.locator("#map .way").nth(index), roads[index]
        tablet.keyboard.press("Escape")
        tablet.mouse.click(*way.evaluate(MIDDLE))
        expect(dialog.locator("option:checked")).to_have_text(f"{road.source} \u2013 {road.target}")
        assert tablet.get_attribute("#map .chosen", "d") == way.get_attribute("d")
        assert dialog.bounding_box()["y"] > way.evaluate(MIDDLE)[1]
    dialog.get_by_label("Your name").fill("Ana")
    dialog.get_by_role("button", name="Close the road").dblclick()
    expect(tablet.locator("#roads .name")).to_have_text(f"{road.source} \u2013 {road.target}")
    logged = f"Ana closed the road between {road.source} and {road.target}"
    expect(tablet.locator("#log .name")).to_have_text([logged])
    tablet.touchscreen.tap(*way.evaluate(MIDDLE))
    expect(dialog.locator("h2")).to_have_text(f"Open {road.source} \u2013 {road.target}?")


def test_a_pinch_zooms_about_the_fingers(tablet, site):
    way = tablet.locator("#map .way").first
    at, width = way.evaluate(MIDDLE), way.evaluate_all(BOXES)[0]["width"]
    pinch(tablet, *at, factor=2)
    assert way.evaluate(MIDDLE) == pytest.approx(at, abs=2)
    assert way.evaluate_all(BOXES)[0]["width"] == pytest.approx(2 * width, rel=0.05)
    expect(tablet.locator("dialog")).to_be_hidden()


def test_a_damaged_link_says_so_and_a_pasted_token_may_have_spaces(tablet, site):
    tablet.goto(f"{site.url}/control#token={TOKEN[:9]}…")
    expect(tablet.locator("#lost")).to_have_text("Sign in to see this site.")
    expect(tablet.locator("#trucks")).to_be_hidden()
    tablet.get_by_role("button", name="Damaged link: sign in").tap()
    tablet.get_by_label("the server's token").fill(f" {TOKEN} ")
    tablet.keyboard.press("Enter")
    expect(tablet.locator("#stop-all")).to_be_visible()
    with tablet.expect_download() as download:
        tablet.get_by_role("link", name="Export").tap()
    assert download.value.path().read_text("utf-8-sig").startswith("number,time,operator")


def test_a_truck_is_shown_as_loaded_only_once_it_is(tablet, site):
    site.intake.submit([Request("r1", "LOAD1", "DUMP3", 60)])
    grant = Grant(Load("r1/1", "r1", "HT-0", "LOAD1", "DUMP3", 60), 300)
    site.intake.answer(Call("HT-0"))
    site.intake.answer(Call("HT-0", 1, reports=[Report("HT-0")], decision=Decision([grant])))
    site.room.on_status(status := TruckStatus("HT-0", Phase.TO_LOAD, "r1/1"))
    expect(tablet.locator("#trucks li").first).to_contain_text("Empty, to fetch 60 t of r1")
    site.room.on_status(replace(status, phase=Phase.TO_DUMP))
    expect(tablet.locator("#trucks li").first).to_contain_text("Carries 60 t of r1")


def test_with_the_shared_token_the_dialog_says_whose_stop_a_release_undoes(tablet, site):
    truck, dialog = tablet.locator("#trucks li").first, tablet.locator("dialog")
    for name in ("Bo", "Cy"):
        site.intake.actions.record(Action(Verb.STOP, "HT-0", operator=name))
    expect(truck).to_contain_text("Stopped by Bo, Cy")
    truck.get_by_role("button", name="Release").tap()
    for name, told in (("Di", "Only Bo, Cy or a supervisor can lift"), ("Cy", "")):
        dialog.get_by_label("Your name").fill(name)
        tablet.keyboard.press("Enter")
        expect(dialog).to_contain_text(told) if told else expect(dialog).to_be_hidden()
    expect(tablet.locator("#log")).to_contain_text("but the lock of Bo still stands")
    tablet.wait_for_timeout(800)  # The page ignores the second half of a double tap.
    truck.get_by_role("button", name="Release").tap()
    expect(dialog).to_contain_text("This undoes the order of Bo")
