"""The control room's page in a real browser, on a server that the test tells the site's news."""

from contextlib import closing
from itertools import combinations

import pytest
from browser import new_page
from playwright.sync_api import expect

from haulage.messages import Hazard, HazardKind, Permit, Phase, TruckStatus
from haulage.messages.control import GateState
from haulage.server.control.control_room import ControlRoom
from haulage.server.control.routes import control_routes
from haulage.server.intake import RequestIntake
from haulage.server.serving import Server
from haulage.site.fleet import Truck
from haulage.site.geojson import load_site
from haulage.site.truck import load_model

TOKEN = "a-token-for-the-tests"
MARKUP = "<img src=x>"
BOXES = """labels => labels.filter(label => label.style.visibility != 'hidden')
    .map(label => [label.textContent, label.getBoundingClientRect().toJSON()])"""


@pytest.fixture
def page():
    with new_page(viewport={"width": 1366, "height": 768}) as (page, faults):
        page.on("request", lambda r: r.url.startswith("http://127.0.0.1:") or faults.append(r.url))
        yield page


def overlap(a, b):
    return all(
        a[low] < b[high] and b[low] < a[high]
        for low, high in (("left", "right"), ("top", "bottom"))
    )


def test_a_supervisor_takes_each_action_and_is_told_what_is_not_sure(quarry, page):
    names, model, clock_s = ["HT-1", "HT-2", "HT-3", MARKUP], load_model("xg90g"), [0.0]
    desk = RequestIntake(
        None, load_site(quarry), [Truck.standard(name, model, "BAY1") for name in names]
    )
    room = ControlRoom(desk, steady=lambda: clock_s[0])
    for index, name in enumerate(names):  # They all stand by the shovel, where labels crowd.
        room.on_status(TruckStatus(name, Phase.TO_LOAD, destination="LOAD"))
        room.on_permit(Permit(name, 0, (), "BAY1", reason="HT-2 to clear J1"))
        room.on_gate(GateState(name, x=2.0 * index, y=0.0, yaw=0.0, speed_mps=0.0))
    room.on_hazards([Hazard("rock-1", HazardKind.ROCK, 9, 2, 1, 1, 0.5, road="LOAD>J1")])
    truck, dialog = page.locator("#trucks li").first, page.locator("dialog")

    def do(where, button, confirmation):
        where.get_by_role("button", name=button, exact=True).click()
        dialog.get_by_role("button", name=confirmation, exact=True).click()
        expect(dialog).to_be_hidden()

    with closing(Server(desk, TOKEN, "127.0.0.1", 0, [control_routes(room)])) as server:
        page.goto(f"{server.url}/control")
        expect(truck).to_contain_text("For HT-2 to clear J1")
        expect(page.locator(".stop:visible")).to_have_count(0)
        labels = dict(page.locator("#map .label").evaluate_all(BOXES))
        assert labels.keys() >= {*names, "LOAD", "rock"}
        assert not any(overlap(*pair) for pair in combinations(labels.values(), 2))

        page.get_by_role("button", name="View only: sign in").click()
        dialog.get_by_label("Your name").fill("Ana")
        for token, told in (("wrong", "not this server's token"), (TOKEN, "")):
            dialog.get_by_label("The server's token").fill(token)
            dialog.get_by_role("button", name="Sign in").click()
            expect(dialog).to_contain_text(told) if told else expect(dialog).to_be_hidden()

        truck.get_by_role("button", name="Stop", exact=True).click()
        expect(truck).to_contain_text("has not confirmed the stop")
        room.on_gate(GateState("HT-1", 2, "", True, 1, 0.0, 0.0, 0.0, 0.0))
        page.get_by_role("button", name="Stop all trucks").click()
        expect(page.locator("#all-stopped")).to_contain_text(
            "1 of 4 confirmed standing. Not confirmed now: HT-2"
        )
        do(page, "Release all", "Release all")
        do(truck, "Release", "Release")
        expect(truck).to_contain_text("Its gate still holds it")
        do(truck, "Take out", "Take out")
        do(truck, "Put back", "Put back")
        road = page.locator("#map .way").nth(2).bounding_box()
        page.mouse.click(road["x"] + road["width"] / 2, road["y"] + road["height"] / 2)
        dialog.get_by_label("Note").fill(MARKUP)
        dialog.get_by_role("button", name="Close the road").click()
        expect(page.locator("#map .way.shut")).to_have_count(1)
        do(page.locator("#roads"), "Open", "Open the road")
        do(page.locator("#roads"), "Cleared", "Mark cleared")
        expect(page.locator("#log .name")).to_have_text(
            [
                "Ana cleared a rock 0.5 m high, between LOAD and J1",
                "Ana opened the road between J1 and J2",
                "Ana closed the road between J1 and J2",
                "Ana put HT-1 back in service",
                "Ana took HT-1 out of service",
                "Ana released HT-1",
                "Ana released all trucks",
                "Ana stopped all trucks",
                "Ana stopped HT-1",
            ]
        )
        assert page.locator("img").count() == 0

        clock_s[0] = 30.0
        expect(page.locator("#alarms")).to_contain_text("HT-1: No message from it for 30 s")
        expect(page.locator("#map")).to_contain_text("HT-1, last seen here")
        page.set_viewport_size({"width": 390, "height": 800})
        assert page.evaluate("document.documentElement.scrollWidth") <= 390

    page.get_by_role("button", name="Stop all trucks").click()
    expect(page.locator("#failed")).to_contain_text("Do not count on the stop of all trucks")
    expect(page.locator("#lost")).to_contain_text("The server is lost")
