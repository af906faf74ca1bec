"""The control room, without ROS or a browser."""

import csv
import sqlite3
import time
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import pytest
from control_site import Site

from haulage.dispatch.planner import Planner
from haulage.dispatch.request import Request
from haulage.dispatch.work import Decision
from haulage.errors import InputError
from haulage.messages import Cleanup, Hazard, HazardKind, Permit, Phase, TruckStatus
from haulage.messages.control import SLOW, STOP, GateState, Orders
from haulage.server.control.telemetry import Part
from haulage.site.fleet import Truck
from haulage.site.matrix import PathMatrix
from haulage.traffic.controller import TrafficController

STANDS = GateState("a", x=0.0, y=0.0, yaw=0.0, speed_mps=0.0)
ROLLS = replace(STANDS, speed_mps=5.0)
UNDER_WAY = TruckStatus("a", Phase.TO_DUMP, destination="D1", trip=1, progress_m=100.0)
HELD_UP = Permit("a", 1, (), "D1", 700.0, 100.0, "b to clear J2", "b")
ROCK = Hazard("rock-1", HazardKind.ROCK, 380, 0, 1, 1, 0.5, road="J1>J2")


@pytest.fixture
def site(tmp_path, pit, model):
    with closing(Site(tmp_path / "requests.db", pit, model)) as site:
        yield site


@pytest.mark.parametrize(
    ("words", "told"),
    [
        ((), "silent: No message from it yet"),
        ((UNDER_WAY, HELD_UP, STANDS), "waiting: For b to clear J2"),
        ((UNDER_WAY, STANDS), "waiting: For traffic, which is silent"),
        ((UNDER_WAY, replace(HELD_UP, limit_m=300.0, reason=""), ROLLS), "driving loaded: To D1"),
        (
            (UNDER_WAY, HELD_UP, replace(ROLLS, action=SLOW, reason="dust")),
            "driving loaded: To D1. Its gate slows it: dust",
        ),
        (
            (UNDER_WAY, HELD_UP, replace(STANDS, action=STOP, reason="its LiDAR is silent")),
            "fault: Its safety gate stops it: its LiDAR is silent",
        ),
        (
            (TruckStatus("a", Phase.LOADING, node="L1", payload_t=20),),
            "loading: At L1, with 20 t on board",
        ),
        ((TruckStatus("a", node="B1"), Permit("a", 0, (), "B1"), STANDS), "no work: At B1"),
        ((TruckStatus("a", fault="a flat tyre"), STANDS), "fault: It reports a flat tyre"),
        ((GateState("a"),), "silent: No message from its executor yet"),
    ],
)
def test_it_says_why_a_truck_waits(site, words, told):
    site.hear(*words)
    assert site.doing() == told


def test_old_news_is_never_shown_as_fresh(site):
    site.hear(UNDER_WAY, HELD_UP, ROLLS)
    site.now_s = 6.0
    assert site.doing() == "silent: No message from it for 6 s"
    site.hear(UNDER_WAY)
    assert site.doing() == "silent: No message from its safety gate for 6 s"
    site.hear(GateState("a"))  # It is back, but has no pose.
    assert site.picture()["trucks"][0]["place"]["stale"]


def test_only_the_trucks_own_answer_to_this_stop_confirms_it(site):
    site.act("stop", truck="a")
    site.act("release", truck="a")
    serial = site.act("stop", truck="a")["number"]
    for gate, told in (
        (STANDS, "stop not confirmed"),
        (replace(STANDS, held=True, serial=1), "stop not confirmed"),
        (replace(ROLLS, held=True, serial=serial), "stopping"),
        (GateState("a", held=True, serial=serial), "stopping"),
        (replace(STANDS, held=True, serial=serial), "stopped"),
    ):
        site.hear(gate)
        assert site.doing().startswith(f"{told}:")
    site.now_s = 9.0
    assert site.doing() == "silent: No message from its gate for 9 s. It had confirmed the stop"


def test_a_release_lets_go_of_no_other_stop(site):
    assert site.intake.actions.orders("ab") == Orders()
    first = site.act("stop", truck="a")["number"]
    site.act("stop_all")
    site.act("release", truck="b")
    site.act("release_all")
    held = [[truck for truck in "ab" if orders.holds(truck)] for orders in site.sent]
    assert held == [["a"], ["a", "b"], ["a", "b"], ["a"]]
    assert site.sent[-1].released == ("b",)
    site.act("stop", truck="a", operator="Bo")
    assert "Bo has since stopped a" in site.act("release", 409, truck="a", undoing=first)["detail"]


def test_orders_and_their_log_outlive_the_server(site, tmp_path, pit, model):
    site.act("stop", truck="a", operator="")
    site.act("take_out", truck="b", note="=tyre")
    for action, road in (("close", ["J2", "J1"]), ("close", ["J3", "J2"]), ("open", ["J1", "J2"])):
        site.act(action, road=road)
    before = site.picture()
    site.close()
    with closing(Site(tmp_path / "requests.db", pit, model)) as again:
        assert again.picture() == before
        assert again.intake.actions.orders("ab") == Orders(1, stopped=("a",))
        assert [(r.source, r.target) for r in again.intake.actions.closures()] == [("J2", "J3")]
        text = again.web.get("/api/control/actions.csv").content.decode("utf-8-sig")
    rows = [(r["operator"], r["what"], r["note"]) for r in csv.DictReader(text.splitlines())]
    assert rows[:2] == [
        ("an unnamed operator", "stopped a", ""),
        ("Ana", "took b out of service", "'=tyre"),
    ]


@pytest.mark.parametrize(
    ("action", "more", "status", "message"),
    [
        ("stop", {}, 422, "truck: stop needs one"),
        ("release_all", {"truck": "a"}, 422, "truck: release_all takes none"),
        ("stop", {"truck": "A"}, 404, "did you mean 'a'"),
        ("release", {"truck": "a", "operator": " "}, 422, "give your name"),
        ("close", {"road": ["J1", "J3"]}, 404, "no road between 'J1' and 'J3'"),
        ("clear", {"hazard": "rock-9"}, 404, "no hazard 'rock-9'"),
        ("stop_all", {"note": "a\nb"}, 422, "note: "),
        ("halt", {}, 422, "action: "),
    ],
)
def test_a_bad_order_is_refused_and_changes_nothing(site, action, more, status, message):
    assert message in site.act(action, status, **more)["detail"]
    assert site.sent == site.picture()["log"] == []


def test_without_the_token_one_can_only_look(site):
    assert site.picture()["can_act"]
    site.web.headers["Authorization"] = "Bearer wrong"
    site.act("stop_all", 401)
    assert (site.picture()["can_act"], site.sent) == (False, [])


def test_a_stop_goes_out_though_the_store_cannot_be_written_and_a_release_does_not(site):
    def set_read_only(flag):
        with site.intake.database.transaction() as sql:
            sql.execute(f"PRAGMA query_only = {flag}")

    set_read_only(1)
    assert "the stop was sent" in site.act("stop_all", 503)["detail"]
    site.act("release_all", 503)
    assert [orders.stop_all for orders in site.sent] == [True]
    assert any("cannot be written" in alarm["text"] for alarm in site.picture()["alarms"])
    set_read_only(0)
    site.act("release_all")
    assert [action["verb"] for action in site.picture()["log"]] == ["release_all", "stop_all"]


def test_a_truck_out_of_service_gives_back_its_load_and_gets_no_other(site, pit):
    site.intake.submit([Request("ore", "L1", "D1", 600)])
    assert not site.books("ore/1").loads["a"].recalled
    site.act("take_out", truck="a")
    assert site.books().loads["a"].recalled
    books = site.books("ore/2", serial=1, returned="ore/1")  # A holder that has not heard yet.
    assert (books.loads, books.resting, books.work[0].left_t) == ({}, ["a"], 600)

    site.act("stop_all")
    planner = Planner(site.intake.fleet, PathMatrix(pit))
    for truck in site.intake.fleet:
        planner.report(TruckStatus(truck.name, node=truck.start), 0.0)
    waiting = {"ore": "every truck that could go is stopped or taken out by the control room"}
    assert planner.decide(0.0, site.books()) == Decision((), [], waiting)
    site.act("release_all")
    site.act("put_back", truck="a")
    assert site.books("ore/2").loads["a"].id == "ore/2"


def test_tonnes_are_counted_in_the_hour_of_their_delivery(site):
    site.intake.submit([Request("ore", "L1", "D1", 600)])
    site.books("ore/1")
    site.books("ore/2", serial=1, delivered="ore/1")
    site.mine_s += 2.5 * 3600
    for _ in range(2):
        site.books(serial=2, delivered="ore/2")
    assert site.picture()["tonnes"] == {"hours": [0] * 9 + [60, 0, 60], "loads": 2}
    site.mine_s += 10 * 3600
    assert site.picture()["tonnes"]["loads"] == 1


def test_only_a_persons_word_is_passed_on_as_a_cleared_hazard(site):
    site.room.on_hazards([ROCK, replace(ROCK, id="slight")])
    for id_, done in (("rock-1", False), ("beside the lane", True), ("other", False)):
        site.intake.call_out(Cleanup(id_, "J1", "J2", 380, 0, "a rock", done))
    for id_ in ("rock-1", "slight"):
        site.act("clear", hazard=id_)
    site.web.put("/api/cleared/cleanup-other")
    assert [call.id for call in site.intake.cleared(9) if call.done] == [
        "rock-1",
        "slight",
        "other",
    ]
    picture = site.picture()
    assert picture["queue"] == []
    assert picture["log"][-1]["what"] == "cleared a rock 0.5 m high, between J1 and J2"


def test_an_alarm_sounds_once_its_cause_has_lasted_and_is_kept_when_it_ends(site):
    def after(seconds, *health):
        site.now_s += seconds
        site.hear(UNDER_WAY, STANDS, replace(UNDER_WAY, truck="b"))
        for part, level, text in health:
            site.room.on_health(part, level, text)
        return [alarm["text"] for alarm in site.picture()["alarms"]]

    traffic, coasting = (Part("traffic"), 1, "x; y"), (Part("localiser", "a"), 1, "no fix")
    assert after(0, traffic, coasting) == []
    assert after(3, traffic, coasting) == ["Traffic: x", "Traffic: y"]
    assert "a's localiser: no fix" in after(8, coasting)
    assert after(8, (Part("localiser", "a"), 0, "")) == [
        "No message from traffic for 16 s: no permit grows, and no closure takes effect"
    ]
    assert len(site.picture()["ended_alarms"]) == 3


def test_a_closed_road_is_not_clear_until_the_permits_on_it_are_used_up(
    pit, model, pit_survey, pit_network
):
    site = Site(None, pit, model, lambda: pit_survey.stretches)
    site.act("close", road=["J1", "J2"])
    assert site.picture()["roads"][0]["unknown"] == ["a", "b"]
    traffic = TrafficController(pit_network, site.intake.fleet, iterations=0)
    traffic.report(TruckStatus("a", Phase.TO_DUMP, destination="D1", node="B1"), 0.0)
    traffic.update(0.0)
    site.hear(permit := traffic.permit("a"), traffic.permit("b"))
    while (picture := site.picture())["roads"][0]["unknown"]:
        time.sleep(0.01)
    trip = picture["trucks"][0]["trip"]
    assert picture["roads"][0]["users"] == ["a"]
    assert trip["permitted"][-1] == trip["planned"][0]
    assert trip["planned"][-1] == pytest.approx(pit_survey.pose_at("D1")[:2], abs=0.1)
    site.hear(replace(permit, limit_m=permit.length_m), replace(UNDER_WAY, progress_m=450.0))
    assert site.picture()["roads"][0]["users"] == []


def test_traffic_gives_a_stopped_truck_no_more_road_and_does_not_call_it_stalled(
    pit_network, model
):
    traffic = TrafficController(pit_network, [Truck.standard("a", model, "B1")], iterations=0)
    traffic.report(TruckStatus("a", Phase.TO_DUMP, destination="D1", node="B1"), 0.0)
    traffic.update(0.0)
    limit_m = traffic.permit("a").limit_m
    traffic.stop(["a"], 1.0)
    traffic.report(replace(UNDER_WAY, progress_m=limit_m - 5), 2.0)
    traffic.update(900.0)
    assert (traffic.permit("a").limit_m, traffic.alarms) == (limit_m, [])
    traffic.stop([], 901.0)
    traffic.update(901.0)
    assert (traffic.permit("a").limit_m > limit_m, traffic.alarms) == (True, [])


def test_a_released_store_opens_whole_and_a_newer_one_is_refused(tmp_path, pit, model):
    def contents():
        with closing(sqlite3.connect(path)) as sql:
            tables = "site", "requests", "loads", "trucks"
            rows = [sql.execute(f"SELECT * FROM {table}").fetchall() for table in tables]
            return [[row[:15] for row in table] for table in rows]  # Later columns are new.

    path = tmp_path / "requests.db"
    with closing(sqlite3.connect(path)) as sql:
        sql.executescript(Path(__file__).with_name("released_store.sql").read_text("utf-8"))
    before = contents()
    with closing(Site(path, pit, model)) as site:
        assert contents() == before
        assert site.picture()["trucks"][0]["load"]["id"] == "ore/2"
        site.books(serial=2, delivered="ore/2")
        site.act("stop_all")
        assert site.web.get("/api/requests/ore").json()["delivered_t"] == 120
    with closing(sqlite3.connect(path)) as sql:
        sql.executescript("UPDATE control_room SET version = 3")
    with pytest.raises(InputError, match="version 3 is newer"):
        Site(path, pit, model)
