"""Dispatch as things change: queues, closed roads, failed trucks and old requests."""

from dataclasses import replace

import numpy as np
import pytest

from haulage.dispatch.dispatcher import Dispatcher
from haulage.dispatch.journal import Journal
from haulage.dispatch.load_record import LoadRecord
from haulage.dispatch.request import Request
from haulage.dispatch.solvers import lookahead
from haulage.errors import InputError
from haulage.messages import Load, Phase, Restriction, TruckStatus
from haulage.site.fleet import Truck
from haulage.site.matrix import PathMatrix


@pytest.fixture
def dispatch(pit, model):
    """Start a dispatcher, whose trucks a, b and c stand in B1, B2 and B3."""

    def start(trucks, *requests, **changes):
        names = zip("abc"[:trucks], ("B1", "B2", "B3"), strict=False)
        fleet = [replace(Truck.standard(name, model, bay), **changes) for name, bay in names]
        dispatcher = Dispatcher(fleet, PathMatrix(pit))
        for request in requests:
            dispatcher.submit(request)
        for truck in fleet:
            dispatcher.report(TruckStatus(truck.name, node=truck.start))
        dispatcher.update(0)
        return dispatcher

    return start


def haul_alone(dispatcher, loads):
    """Deliver a load with truck a every ten minutes, and return their requests."""
    hauled = []
    while len(hauled) < loads and (load := dispatcher.loads.get("a")):
        hauled.append(load.request)
        dispatcher.report(TruckStatus("a", node=load.target, delivered=load.id))
        dispatcher.update(600 * len(hauled))
    return hauled


@pytest.mark.parametrize("tonnes", [120, 6000])
def test_trucks_do_not_queue_at_one_shovel_while_another_is_free(dispatch, tonnes):
    dispatcher = dispatch(2, Request("x", "L1", "D1", tonnes), Request("y", "L2", "D1", tonnes))
    assert {load.source for load in dispatcher.loads.values()} == {"L1", "L2"}


@pytest.mark.parametrize("free_s", [-900, 300, 400, 500, 900])
def test_the_wait_for_a_shovel_is_the_mean_over_early_and_late_arrivals(free_s):
    doubt_s = lookahead.DOUBT_S + lookahead.DOUBT_GROWTH * 400
    waits_s = np.maximum(free_s - np.linspace(400 - doubt_s, 400 + doubt_s, 10_001), 0)
    assert lookahead._wait_s(400.0, float(free_s)) == pytest.approx(waits_s.mean(), abs=0.01)


def test_the_compiled_lookahead_agrees_with_plain_python(dispatch, monkeypatch):
    requests = [Request(str(i), f"L{1 + i % 2}", "D1", 25 * i + 10) for i in range(4)]
    compiled = haul_alone(dispatch(2, *requests), 2)
    for name in ("_anneal", "_play", "_wait_s", "_loads_left"):
        monkeypatch.setattr(lookahead, name, getattr(lookahead, name).py_func)
    assert haul_alone(dispatch(2, *requests), 2) == compiled


def test_an_urgent_request_gets_the_next_truck_and_takes_nobodys_load(dispatch):
    dispatcher = dispatch(1, Request("bulk", "L1", "D1", 6000))
    dispatcher.submit(Request("urgent", "L2", "D1", 5, priority=1))
    assert dispatcher.update(1) == []
    assert haul_alone(dispatcher, 3) == ["bulk", "urgent", "bulk"]


def test_a_low_priority_does_not_starve_and_does_not_take_over(dispatch):
    dispatcher = dispatch(1, Request("ore", "L1", "D1", 1e5, 9), Request("waste", "L2", "D1", 1e5))
    hauled = haul_alone(dispatcher, 21)
    assert [index for index, id_ in enumerate(hauled) if id_ == "waste"] == [9, 19]


def test_a_truck_stops_when_its_energy_is_spent(dispatch):
    dispatcher = dispatch(1, Request("r", "L1", "D1", 600), energy=0.25)
    assert len(haul_alone(dispatcher, 10)) == 2
    assert dispatcher.waiting == {"r": "no truck has the energy left"}


def test_a_failed_trucks_load_goes_to_another_only_once_it_is_given_back(dispatch):
    dispatcher = dispatch(2, Request("r", "L1", "D1", 60))
    dispatcher.report(TruckStatus("a", Phase.TO_LOAD, "r/1", fault="no brakes"))
    assert [(load.id, load.recalled) for load in dispatcher.update(1)] == [("r/1", True)]
    assert dispatcher.update(500) == []
    dispatcher.report(TruckStatus("a", returned="r/1", fault="no brakes"))
    assert dispatcher.update(501) == [Load("r/2", "r", "b", "L1", "D1", 60)]


def test_a_load_on_board_is_never_recalled(dispatch, pit):
    dispatcher = dispatch(2, Request("r", "L1", "D1", 60))
    dispatcher.report(TruckStatus("a", Phase.TO_DUMP, "r/1", fault="no brakes"))
    dispatcher.restrict(pit, [Restriction("J2", "J3", closed=True)])
    assert dispatcher.update(1) == []


def test_work_behind_a_closed_road_waits_until_it_opens(dispatch, pit):
    dispatcher = dispatch(1, Request("x", "L1", "D1", 60, 1), Request("y", "L2", "D1", 60))
    dispatcher.restrict(pit, [Restriction("J1", "L1", closed=True)])
    assert [load.recalled for load in dispatcher.update(1)] == [True]
    dispatcher.report(TruckStatus("a", node="B1", returned="x/1"))
    dispatcher.update(2)
    assert haul_alone(dispatcher, 9) == ["y"]
    assert dispatcher.waiting == {"x": "no way is open to L1 and on to D1"}
    dispatcher.restrict(pit, [])
    assert [load.id for load in dispatcher.update(700)] == ["x/2"]


def test_a_silent_truck_is_given_nothing(dispatch):
    dispatcher = dispatch(2)
    dispatcher.planner.pass_over(["a"])
    dispatcher.submit(Request("r", "L1", "D1", 60))
    assert [load.truck for load in dispatcher.update(1)] == ["b"]


FIRST, SECOND = (Load(f"r/{n}", "r", "a", "L1", "D1", 60, serial=n) for n in (1, 2))


def delivered(custody, load):
    return custody.offered(load).standing_at("L1").weighed(60).standing_at("D1").weighed(0)


def test_a_late_copy_of_an_old_load_is_not_hauled_again():
    custody = delivered(delivered(LoadRecord("a"), FIRST), SECOND)
    assert (custody.delivered, custody.offered(FIRST)) == ("r/2", custody)


def test_a_recall_is_obeyed_until_loading_begins_even_if_it_overtakes_its_load():
    recall, taken = replace(FIRST, recalled=True), LoadRecord("a").offered(FIRST)
    for custody in (taken.offered(recall), LoadRecord("a").offered(recall)):
        assert (custody.returned, custody.offered(FIRST).load) == ("r/1", None)
    assert taken.standing_at("L1").offered(recall).load == FIRST


def test_a_journal_outlives_its_process_and_refuses_what_it_cannot_trust(tmp_path):
    path, custody = tmp_path / "a.json", LoadRecord("a").offered(FIRST).standing_at("L1")
    Journal(path, "a").keep(custody)
    assert Journal(path, "a").custody == custody
    with pytest.raises(InputError, match="journal of 'a'"):
        Journal(path, "b")
    for text, message in (('{"format": 2}', "newer"), ("[", "not a truck's journal")):
        path.write_text(text)
        with pytest.raises(InputError, match=message):
            Journal(path, "a")
