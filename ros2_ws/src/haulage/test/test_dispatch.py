from collections import Counter
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from haulage.dispatch.batch import allocation_document
from haulage.dispatch.dispatcher import Dispatcher
from haulage.dispatch.executor import Executor
from haulage.dispatch.load_record import LoadRecord
from haulage.dispatch.request import Request
from haulage.errors import InputError
from haulage.messages import Load, Permit, Phase, TruckStatus
from haulage.site.fleet import Truck
from haulage.site.matrix import PathMatrix


@pytest.fixture
def fleet(model):
    near, far = Truck.standard("near", model, "B1"), Truck.standard("far", model, "B3")
    return [replace(far, sensors=frozenset({"radar"}), capacity_t=40), near]


@pytest.fixture
def allocate(fleet, pit):
    return lambda *requests: allocation_document(fleet, requests, PathMatrix(pit), "requests.csv")


def trips(document):
    return {t["truck"]: [trip["request"] for trip in t["trips"]] for t in document["trucks"]}


def test_the_nearest_truck_goes(allocate):
    document = allocate(Request("r", "L1", "D1", 30))
    assert trips(document) == {"far": [], "near": ["r"]}
    assert document["longest_s"] == pytest.approx(125 / 10 + 700 / 5 + 255)


def test_work_is_shared_and_urgent_work_goes_first(allocate):
    requests = [Request(f"r{i}", "L1", "D1", 30) for i in range(3)]
    shares = trips(allocate(*requests, Request("urgent", "L2", "D1", 30, priority=1)))
    assert [len(share) for share in shares.values()] == [2, 2]
    assert shares["near"][0] == "urgent"


def test_a_request_that_nobody_can_serve_is_refused_and_the_rest_go_ahead(allocate):
    document = allocate(
        Request("a", "L1", "D1", 30, needs=frozenset({"sonar"})),
        Request("b", "L1", "D1", 30, needs=frozenset({"radar"})),
    )
    assert document["refused"] == [{"id": "a", "reason": "no truck has sonar"}]
    assert trips(document) == {"far": ["b"], "near": []}


def test_years_of_work_are_refused(allocate):
    with pytest.raises(InputError, match=r"requests\.csv: .* limit of 5,000"):
        allocate(Request("r", "L1", "D1", 1e8))


@given(st.lists(st.floats(0.5, 400), min_size=1, max_size=6))
def test_every_tonne_is_hauled_once_and_no_truck_is_overloaded(allocate, fleet, sizes):
    document = allocate(*(Request(str(i), "L1", "D1", size) for i, size in enumerate(sizes)))
    hauled = Counter()
    for truck, route in zip(fleet, document["trucks"], strict=True):
        for trip in route["trips"]:
            assert trip["tonnes"] <= truck.capacity_t
            hauled[int(trip["request"])] += trip["tonnes"]
    assert [hauled[i] for i in range(len(sizes))] == pytest.approx(sizes, abs=1e-4)


def test_a_truck_keeps_its_load_until_it_has_delivered_it(fleet, pit):
    dispatcher = Dispatcher(fleet[1:], PathMatrix(pit))
    for _ in range(2):  # The second time changes nothing.
        dispatcher.submit(Request("r", "L1", "D1", 100))
    dispatcher.report(TruckStatus("near", node="B1"))
    (first,) = dispatcher.update(0)
    dispatcher.report(TruckStatus("near", node="B1"))
    assert dispatcher.update(1) == []
    dispatcher.report(TruckStatus("near", node="D1", delivered=first.id))
    (second,) = dispatcher.update(2)
    dispatcher.report(TruckStatus("near", node="D1", delivered=second.id))
    assert (first.tonnes, second.tonnes) == (60, 40)
    assert (dispatcher.update(3), dispatcher.open_requests) == ([], 0)


def test_the_ledger_is_queried_only_when_a_load_or_a_request_changes(fleet, pit):
    dispatcher, queries = Dispatcher(fleet, PathMatrix(pit)), []
    dispatcher.submit(Request("r", "L1", "D1", 600, truck="near"))
    dispatcher.report(TruckStatus("far", node="B3"))
    dispatcher.report(TruckStatus("near", node="B1"))
    (load,) = dispatcher.update(0)
    with dispatcher._database.transaction() as sql:
        sql.set_trace_callback(queries.append)
    queries.clear()
    for now_s in range(1, 200):
        dispatcher.report(TruckStatus("near", Phase.TO_LOAD, load.id, progress_m=now_s))
        assert (dispatcher.update(now_s), dispatcher.open_requests) == ([], 1)
    assert (load.truck, queries) == ("near", [])
    dispatcher.report(TruckStatus("near", node="D1", delivered=load.id))
    assert queries


def test_a_new_dispatcher_gives_work_to_a_truck_that_has_hauled_for_another(fleet, pit):
    dispatcher = Dispatcher(fleet[1:], PathMatrix(pit))
    dispatcher.submit(Request("r", "L1", "D1", 60))
    dispatcher.report(TruckStatus("near", node="B1", serial=40))
    (load,) = dispatcher.update(0)
    assert LoadRecord("near", serial=40).offered(load).load == load
    dispatcher.report(TruckStatus("near", node="D1", serial=40, delivered=load.id))
    assert (dispatcher.update(1), dispatcher.open_requests) == ([], 0)


LOAD = Load("r/1", "r", "a", "L1", "D1", 60)


def test_the_executor_takes_a_truck_through_a_load():
    executor = Executor("a", "B1")
    executor.assign(LOAD)
    assert executor.update(0, 0, 0).destination == "L1"
    executor.offer(Permit("a", 1, ("m",), "L1", 100, 100))
    assert executor.update(0, 0, 0).phase is Phase.TO_LOAD
    assert executor.update(1, 100, 0).phase is Phase.LOADING
    assert executor.update(1, 100, 60).destination == "D1"
    executor.offer(Permit("a", 2, ("m",), "D1", 700, 700))
    assert executor.update(1, 100, 60).phase is Phase.TO_DUMP
    assert executor.update(2, 700, 60).phase is Phase.DUMPING
    executor.update(2, 700, 0)
    executor.assign(LOAD)  # Dispatch has not heard yet.
    status = executor.update(2, 700, 0)
    assert (status.phase, status.delivered) == (Phase.IDLE, "r/1")


def test_a_truck_does_not_pull_away_from_under_the_shovel():
    executor = Executor("a", "L1")
    executor.assign(LOAD)
    executor.update(0, 0, 0)
    executor.offer(Permit("a", 1, ("m",), "B1", 100, 100))
    assert executor.update(0, 0, 30).trip == 0
    assert executor.update(0, 0, 60).trip == 1


def test_an_old_permit_or_another_trucks_is_ignored():
    executor, permit = Executor("a", "L1"), Permit("a", 1, ("m",), "B1", 100, 50)
    assert executor.offer(permit)
    assert not executor.offer(replace(permit, limit_m=20))
    assert not executor.offer(replace(permit, truck="b", limit_m=99))
    executor.update(0, 0, 0)
    assert executor.permit == permit
