"""A user's scheduler, in `schedule` and in a shift."""

import json
import math
from pathlib import Path

import pytest
from test_scheduling import EMPTY, LOADED, passages
from test_traffic_control import Pit

from haulage.cli.schedule import schedule as command
from haulage.errors import InputError
from haulage.sim.metrics.audit import conflicts
from haulage.site.fleet import Truck
from haulage.site.geojson import load_site
from haulage.traffic.api import schedule
from haulage.traffic.execution.journal import Journal
from haulage.traffic.factory import make_controller
from haulage.traffic.mission import Mission
from haulage.traffic.nominal import nominal_network
from haulage.traffic.scheduler import Scheduler

ROOT = Path(__file__).resolve().parents[4]
EXAMPLE = "examples.scheduler:LoadedFirst"
CROSSING = [Mission("a", "L1", "B2", EMPTY), Mission("b", "L2", "B3", EMPTY)]


class Given(Scheduler):
    def __init__(self, function):
        self._function = function

    def order(self, trucks):
        return self._function(trucks)


def favouring(name):
    return Given(lambda trucks: sorted(trucks, key=lambda truck: truck.name != name))


BAD = [
    Given(lambda trucks: None),
    Given(lambda trucks: trucks[1:]),
    Given(lambda trucks: trucks * 2),
    Given(lambda trucks: [truck.name for truck in trucks]),
    Given(lambda trucks: iter(lambda: trucks[0], None)),
    Given(lambda trucks: 1 / 0),
]


@pytest.fixture(autouse=True)
def examples(monkeypatch):
    monkeypatch.syspath_prepend(ROOT)


def shift(network, model, scheduler, journal=None, **starts):
    pit = Pit(network, model, **starts)
    pit.traffic = make_controller(scheduler, network, pit.fleet, True, 5.0, journal)
    pit.traffic.warm_up()
    return pit


@pytest.mark.parametrize("name", ["a", "b"])
def test_the_first_in_the_order_does_not_wait(pit, name):
    (found,) = schedule(pit, CROSSING, scheduler=favouring(name)).cases.values()
    assert [p.mission.truck for p in found.plans if p.items[0].depart_s < 1e-3] == [name]
    assert conflicts(pit, passages(found)) == []


@pytest.mark.parametrize("name", ["a", "b"])
def test_the_first_in_the_order_is_next_at_a_terminal(pit, model, name):
    pit = shift(nominal_network(pit), model, favouring(name), a="B1", b="B2", c="L1")
    pit.haul("c", "L1")
    pit.run(3)
    pit.haul("a", "L1")
    pit.haul("b", "L1")
    assert pit.run(600, lambda: "L1" in (pit.status["a"].node, pit.status["b"].node))
    assert pit.status[name].node == "L1"


@pytest.mark.parametrize("scheduler", BAD)
def test_a_bad_order_is_an_error_in_schedule_and_an_alarm_in_a_shift(pit, model, scheduler):
    with pytest.raises(InputError, match=r"Given\.order (failed|must return)"):
        schedule(pit, CROSSING, scheduler=scheduler)
    pit = shift(nominal_network(pit), model, scheduler, a="B1", b="B2")
    pit.haul("a", "L1")
    assert pit.reaches("a", "L1")
    assert pit.traffic.alarms[0].startswith("Given.order")


def test_the_example_solves_a_table_through_the_command(capsys):
    command(
        "bottleneck",
        ROOT / "benchmarks/missions/bottleneck_spr_4.csv",
        as_json=True,
        scheduler=EXAMPLE,
    )
    assert {json.loads(line)["feasible"] for line in capsys.readouterr().out.splitlines()} == {True}


def test_the_examples_plans_have_no_conflict():
    result = schedule(
        "bottleneck", ROOT / "benchmarks/missions/bottleneck_spr_10.csv", scheduler=EXAMPLE
    )
    site = load_site("bottleneck")
    assert result.feasible
    assert not any(
        conflicts(site, passages(case), end_s=math.inf) for case in result.cases.values()
    )


def test_a_fleet_with_bodies_hauls_under_the_example(pit_network, model):
    pit = shift(pit_network, model, EXAMPLE, a="B1", b="B2", c="B3")
    for name in pit.trucks:
        pit.haul(name, "L1")
    assert pit.run(1500, lambda: all(status.delivered for status in pit.status.values()))


def test_the_papers_scheduler_goes_on_from_a_journal(pit, model, tmp_path):
    network = nominal_network(pit)
    journal = Journal(tmp_path / "traffic.db", network)
    pit = shift(network, model, "paper", journal, a="B1", b="B3")
    pit.haul("a", "L1")
    pit.haul("b", "L2")
    pit.run(30)
    pit.traffic = make_controller("paper", network, pit.fleet, True, 5.0, journal)
    assert pit.run(1500, lambda: all(status.delivered for status in pit.status.values()))
    journal.close()


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("papr", "no Scheduler"),
        ("json:JSONDecoder", "not a subclass"),
        ("test_schedulers:Given", "cannot be made"),
        ("paper", "trucks that are points"),
    ],
)
def test_a_scheduler_that_cannot_be_used_is_refused(pit_network, model, name, message):
    with pytest.raises(InputError, match=message):
        make_controller(name, pit_network, [Truck.standard("a", model, "B1")], True, 5.0)


@pytest.mark.parametrize(
    ("missions", "options", "message"),
    [
        ([], {}, "no missions"),
        ([Mission("a", "L1", "X", LOADED)], {}, "has no node"),
        (CROSSING[:1] * 2, {}, "two missions have the truck"),
        (CROSSING, {"seconds": 1, "iterations": 1}, "not both"),
        (CROSSING, {"seconds": float("nan")}, "above zero"),
    ],
)
def test_bad_missions_and_limits_are_refused(pit, missions, options, message):
    with pytest.raises(InputError, match=message):
        schedule(pit, missions, **options)


@pytest.mark.parametrize("scheduler", ["default", "paper"])
def test_a_seed_repeats_in_the_function(pit, scheduler):
    one, other = (schedule(pit, CROSSING, scheduler=scheduler, seed=2, iterations=50) for _ in "ab")
    assert passages(one.cases["1"]) == passages(other.cases["1"])
    assert one.duration_s == one.cases["1"].duration_s < 200
