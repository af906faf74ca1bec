"""Alarms are acknowledged, and outlive the server."""

from contextlib import closing
from dataclasses import replace

import pytest
from control_site import Site

from haulage.messages import Hazard, HazardKind, TruckStatus
from haulage.messages.control import STOP, GateState
from haulage.server.control.alarms import RESTORED_S
from haulage.server.control.telemetry import Part

ROCK = Hazard("rock-1", HazardKind.ROCK, 380, 0, 1, 1, 0.5, road="J1>J2")
ROCK_ALARM = "Hazard: a rock 0.5 m high, between J1 and J2"


@pytest.fixture
def site(tmp_path, pit, model):
    with closing(Site(tmp_path / "requests.db", pit, model)) as site:
        yield site


def after(site, seconds, *messages):
    """Let time pass on a healthy site. Return the active and the ended alarms' acknowledgers."""
    site.hear(TruckStatus("a"), TruckStatus("b"), *messages)
    site.room.review()
    site.now_s += seconds
    site.hear(TruckStatus("a"), TruckStatus("b"), *messages)
    site.room.on_health(Part("traffic"), 0, "")
    picture = site.picture()
    return [
        [(alarm["text"], alarm["acknowledged_by"]) for alarm in picture[kind]]
        for kind in ("alarms", "ended_alarms")
    ]


def acknowledge_all(site):
    return site.act("acknowledge", alarms=[alarm["number"] for alarm in site.picture()["alarms"]])


def test_each_new_rock_raises_an_alarm_of_its_own(site):
    site.room.on_hazards([ROCK])
    assert after(site, 0) == [[(ROCK_ALARM, "")], []]
    assert acknowledge_all(site)["what"] == f"acknowledged the alarm: {ROCK_ALARM}"
    site.room.on_hazards([ROCK, replace(ROCK, id="rock-2")])
    assert after(site, 0) == [[(ROCK_ALARM, ""), (ROCK_ALARM, "Ana")], []]
    site.act("acknowledge", 404, alarms=[99])


def test_an_acknowledgement_does_not_cover_a_new_trouble_of_the_same_truck(site):
    braking = GateState("a", STOP, "dust")
    after(site, 3, braking)
    acknowledge_all(site)
    site.act("stop", truck="a")
    active, ended = after(site, 3, braking)
    assert active == [("a: The truck has not confirmed the stop, and may still move", "")]
    assert ended == [("a: Its safety gate stops it: dust", "Ana")]


def test_alarms_and_their_acknowledgements_outlive_the_server(site, tmp_path, pit, model):
    rocks = [replace(ROCK, id=f"{n}", height_m=n / 10) for n in (5, 6, 7)]
    site.room.on_hazards(rocks[:1])
    acknowledge_all(site)
    for known in (rocks, rocks[:2]):
        site.room.on_hazards(known)
        before = after(site, 0)
    assert [[by for _, by in alarms] for alarms in before] == [["", "Ana"], [""]]
    site.close()
    with closing(Site(tmp_path / "requests.db", pit, model)) as again:
        assert after(again, 1) == before
        again.room.on_hazards(rocks[:1])
        active, ended = after(again, RESTORED_S)
        assert (active, len(ended)) == ([(ROCK_ALARM, "Ana")], 2)


def test_a_cause_that_comes_and_goes_leaves_one_alarm_to_acknowledge(site):
    for _ in range(5):
        for known in ([ROCK], []):
            site.room.on_hazards(known)
            alarms = after(site, 0)
    assert alarms == [[], [(ROCK_ALARM, "")]]


def test_each_of_dispatchs_warnings_is_an_alarm_whatever_its_figures(site):
    for share in (10, 20):
        site.room.on_health(Part("dispatch", "a"), 1, f"b has {share}% of its fuel; D1 is full")
        active, ended = after(site, 6)
    texts = {text for text, _ in active}
    assert texts == {"a's dispatch: b has 20% of its fuel", "a's dispatch: D1 is full"}
    assert ended == []


def test_a_server_that_falls_behind_the_sites_messages_says_so(site):
    site.room.on_lag(10.0)
    assert after(site, 3)[0] == [("The server is overloaded, so all that it shows is 10 s old", "")]
