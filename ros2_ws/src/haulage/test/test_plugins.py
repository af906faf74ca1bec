"""Loading a user's class, and holding a dispatch policy to the rules."""

import sys
from dataclasses import replace

import numpy as np
import pytest

from haulage.dispatch.dispatcher import Dispatcher
from haulage.dispatch.lookahead_policy import LookaheadPolicy
from haulage.dispatch.planner import Planner, make_planner
from haulage.dispatch.request import Request
from haulage.errors import InputError
from haulage.interfaces import DispatchPolicy, Driver
from haulage.messages import Motion, Restriction, TruckStatus
from haulage.site.fleet import Truck
from haulage.site.matrix import PathMatrix
from haulage.site.path import Path, Route

MODULE = """
from haulage.interfaces import DispatchPolicy

class First(DispatchPolicy):
    def assign(self, state):
        return {start.truck.name: state.options(start)[0].id for start in state.free}

class Unfinished(DispatchPolicy):
    pass

class Demanding(First):
    def __init__(self, weight):
        pass

class Unrelated:
    pass

instance = First()
"""
ENTRY_POINTS = """[haulage.dispatch_policies]
first = site_rules:First
stale = uninstalled_rules:First

[haulage.drivers]
other-group = site_rules:First
"""


@pytest.fixture
def fleet(model):
    radar = replace(Truck.standard("b", model, "B2"), sensors=frozenset({"radar"}))
    return [Truck.standard("a", model, "B1"), radar]


@pytest.fixture
def planner(fleet, pit, tmp_path, monkeypatch):
    """Make a planner by name, in a working directory with modules and entry points of its own."""
    (tmp_path / "site_rules.py").write_text(MODULE)
    (tmp_path / "bad_syntax.py").write_text("class (")
    (tmp_path / "bad_import.py").write_text("import no_such_dependency")
    installed = tmp_path / "installed" / "site_rules-1.0.dist-info"
    installed.mkdir(parents=True)
    (installed / "METADATA").write_text("Name: site-rules\nVersion: 1.0\n")
    (installed / "entry_points.txt").write_text(ENTRY_POINTS)
    monkeypatch.syspath_prepend(installed.parent)
    monkeypatch.chdir(tmp_path)
    yield lambda name: make_planner(name, fleet, PathMatrix(pit))
    sys.modules.pop("site_rules", None)


def started(planner, *requests):
    dispatcher = Dispatcher(list(planner.fleet.values()), planner.roads.open, planner=planner)
    for request in requests:
        dispatcher.submit(request)
    for truck in planner.fleet.values():
        dispatcher.report(TruckStatus(truck.name, node=truck.start))
    return dispatcher


def scripted(fleet, pit, function):
    class Scripted(DispatchPolicy):
        def assign(self, state):
            return function(state)

    return Planner(fleet, PathMatrix(pit), policy=Scripted())


@pytest.mark.parametrize("name", ["site_rules:First", "first"])
def test_a_policy_loads_by_module_or_by_entry_point(planner, name):
    made = planner(name)
    made.warm_up()
    loads = started(made, Request("r", "L1", "D1", 100)).update(0)
    assert type(made.policy).__name__ == "First"
    assert [(load.id, load.truck, load.tonnes) for load in loads] == [
        ("r/1", "a", 60),
        ("r/2", "b", 40),
    ]


def test_the_default_solver_is_a_policy_like_any_other(planner):
    for name in ("default", "haulage.dispatch.lookahead_policy:LookaheadPolicy"):
        assert isinstance(planner(name).policy, LookaheadPolicy)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("frist", r"no DispatchPolicy 'frist' \(did you mean 'first'\?\); give default, first"),
        ("other-group", "no DispatchPolicy 'other-group'"),
        ("", "or MODULE:CLASS"),
        ("site_rules", "or MODULE:CLASS"),
        ("site_rules:", "or MODULE:CLASS"),
        ("rules/site.py:First", "or MODULE:CLASS"),
        ("absent:First", "cannot be loaded: ModuleNotFoundError: No module named 'absent'"),
        ("stale", "'stale' cannot be loaded: ModuleNotFoundError"),
        ("site_rules:Second", "cannot be loaded: AttributeError"),
        ("bad_syntax:First", r"cannot be loaded: SyntaxError: .*bad_syntax\.py, line 1"),
        ("bad_import:First", "No module named 'no_such_dependency'"),
        ("site_rules:Unrelated", r"not a subclass of haulage\.interfaces\.DispatchPolicy"),
        ("site_rules:Demanding", "site_rules:Demanding cannot be made: TypeError.*weight"),
        ("site_rules:instance", "not a subclass"),
        ("site_rules:Unfinished", "'site_rules:Unfinished' does not implement assign"),
    ],
)
def test_a_name_that_cannot_be_used_is_bad_input(planner, name, message):
    with pytest.raises(InputError, match=message):
        planner(name)


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (None, "returned 'None', not request ids by truck name"),
        ([("a", "r")], "not request ids by truck name"),
        ({"c": "r"}, "gave 'r' to 'c', which is not the name of a free truck"),
        ({"a": "ore"}, "gave 'ore' to 'a', but it is not the id of a request on offer"),
        ({"a": ["r"]}, "not the id of a request on offer"),
        ({"a": "closed"}, "not the id of a request on offer"),
        ({"b": "r", "a": "radar"}, "gave 'radar' to 'a', which may not haul it"),
        ({"a": "pinned"}, "which may not haul it"),
    ],
)
def test_a_bad_answer_names_the_class_and_gives_out_nothing(fleet, pit, answer, message):
    dispatcher = started(
        scripted(fleet, pit, lambda _: answer),
        Request("r", "L1", "D1", 60),
        Request("closed", "L2", "D1", 60),
        Request("radar", "L1", "D1", 60, needs=frozenset({"radar"})),
        Request("pinned", "L1", "D1", 60, truck="b"),
    )
    (road,) = pit.exits["L2"]
    dispatcher.restrict(pit, [Restriction("L2", road.target, closed=True)])
    with pytest.raises(InputError, match=f"^dispatch policy Scripted .*{message}"):
        dispatcher.update(0)
    assert (dispatcher.loads, dispatcher.open_requests) == ({}, 4)


def test_a_busy_truck_cannot_be_given_a_second_load(fleet, pit):
    dispatcher = started(scripted(fleet, pit, lambda _: {"a": "r"}), Request("r", "L1", "D1", 600))
    (first,) = dispatcher.update(0)
    with pytest.raises(InputError, match="not the name of a free truck"):
        dispatcher.update(60)
    assert dispatcher.loads == {"a": first}


def test_a_policy_that_changes_its_state_changes_nothing_else(fleet, pit):
    def meddle(state):
        chosen = {start.truck.name: "r" for start in state.free}
        for entry in state.work:
            entry.left_t, entry.loads = 1e6, 99
        for each in state.states.values():
            each.node = "nowhere"
        state.loads["a"] = None
        return chosen

    dispatcher = started(scripted(fleet, pit, meddle), Request("r", "L1", "D1", 50))
    assert [(load.id, load.tonnes) for load in dispatcher.update(0)] == [("r/1", 50)]
    assert [each.node for each in dispatcher.planner.states.values()] == ["B2", "B1"]


def test_a_truck_that_is_left_idle_is_offered_again_after_a_minute(fleet, pit):
    planner = scripted(fleet, pit, lambda state: {"a": "r"} if state.now_s else {})
    dispatcher = started(planner, Request("r", "L1", "D1", 60))
    assert [len(dispatcher.update(now_s)) for now_s in (0, 59, 60)] == [0, 0, 1]


def test_a_driver_is_asked_only_on_a_route_and_must_return_a_command(model):
    class Forgetful(Driver):
        def drive(self, now_s, motion, place, baseline):
            pass

    driver, east_m = Forgetful(model), np.arange(50.0)
    assert driver.command(0.0, Motion(0, 0, 0), 40.0).brake == 1
    driver.tracker.follow(Route(1, Path(np.outer(east_m, [1, 0, 0])), 0 * east_m, 5 + 0 * east_m))
    with pytest.raises(InputError, match=r"Forgetful\.drive must return a DriveCommand"):
        driver.command(0.1, Motion(0, 0, 0), 40.0)
