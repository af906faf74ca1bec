from dataclasses import replace

import pytest
from sketches import PIT

from haulage.dispatch.executor import Executor
from haulage.dispatch.load_record import PARK, REFUEL, errand
from haulage.dispatch.planner import Planner
from haulage.dispatch.request import Request
from haulage.dispatch.work import LoadBook, Work
from haulage.messages import Load, Phase, Restriction, TruckStatus
from haulage.sim.simulation import Setup, Simulation
from haulage.site.fleet import Truck
from haulage.site.matrix import PathMatrix
from haulage.traffic.nominal import nominal_network

ORE = Request("ore", "L1", "D1", 1e5)


@pytest.fixture(scope="module")
def fuelled(load):
    site = load(PIT)
    return replace(site, nodes={**site.nodes, "B2": replace(site.nodes["B2"], fuel=True)})


def shift(site, fleet, hours):
    simulation = Simulation(Setup(nominal_network(site), fleet, [ORE]))
    log = simulation.run(hours * 3600)
    assert not log.incidents
    nodes = {t.name: simulation.bus.component("executor", t.name).status.node for t in fleet}
    return log, nodes


def trucks(model, **changes):
    return [replace(Truck.standard(n, model, b), **changes) for n, b in (("a", "B1"), ("b", "B3"))]


def test_trucks_refuel_before_their_tanks_are_low_and_go_on_hauling(fuelled, model):
    log, _ = shift(fuelled, trucks(model.model_copy(update={"tank_l": 25.0})), 3)
    assert not log.alarms
    for name, diary in log.diaries.items():
        assert diary.tank.used > 40
        assert max(each.at_s for each in log.deliveries if each.truck == name) > 2.5 * 3600


def test_a_fuel_stop_renews_the_hours_of_the_energy_column(fuelled, model):
    log, _ = shift(fuelled, trucks(model, energy=0.5), 2)
    assert len(log.deliveries) >= 14
    assert not log.alarms


@pytest.mark.parametrize("limit", ["tank", "energy"])
def test_without_a_fuel_stop_a_spent_truck_parks_in_a_bay_with_an_alarm(pit, model, limit):
    small = model.model_copy(update={"tank_l": 25.0})
    log, nodes = shift(pit, trucks(small) if limit == "tank" else trucks(model, energy=0.5), 2)
    assert len(log.deliveries) >= 6
    assert set(nodes.values()) <= {"B1", "B2", "B3"}
    for name in nodes:
        assert any(text.startswith(f"{name} has too little") for _, text in log.alarms)


def planned(site, model, levels, loads=None, closed=()):
    fleet = trucks(model)
    planner = Planner(fleet, PathMatrix(site), site=site)
    planner.restrict(site, closed)
    for truck, level, node in zip(fleet, levels, ("D1", "B3"), strict=True):
        phase = Phase.TO_LOAD if truck.name in (loads or {}) else Phase.IDLE
        planner.report(TruckStatus(truck.name, phase, node=node, gauged=True, fuel_level=level), 0)
    return planner.decide(0, LoadBook([Work(ORE, 1e5, 0)], loads or {})), planner.refuelling


def test_only_the_lower_truck_goes_early_to_one_fuel_stop(fuelled, model):
    decision, refuelling = planned(fuelled, model, (0.22, 0.2))
    assert refuelling.errands == {"b": errand(REFUEL, "b", "B2")}
    assert [grant.load.truck for grant in decision.grants] == ["a"]


def test_a_truck_leaves_the_crusher_when_the_way_to_fuel_is_closed(fuelled, model):
    closed = [Restriction("J2", "B2", closed=True)]
    _, refuelling = planned(fuelled, model, (0.08, 1.0), closed=closed)
    assert refuelling.errands == {"a": errand(PARK, "a", "B1")}
    assert refuelling.alarms["a"].endswith("it can reach no fuel stop")


def test_a_load_is_recalled_from_a_truck_that_would_run_out_with_it(fuelled, model):
    loads = {"a": Load("ore/1", "ore", "a", "L1", "D1", 60)}
    assert planned(fuelled, model, (0.0005, 1.0), loads)[0].recalls == ["ore/1"]
    assert not planned(fuelled, model, (0.09, 1.0), loads)[0].recalls


def test_an_executor_takes_no_load_while_it_refuels_and_no_errand_with_a_load():
    load, executor = Load("r/1", "r", "a", "L1", "D1", 30), Executor("a", "B2")
    executor.assign(errand(REFUEL, "a", "B2"))
    assert executor.update(0, 0, 0).phase is Phase.REFUELLING
    executor.assign(load)
    assert executor.update(0, 0, 0).phase is Phase.REFUELLING
    executor.finish_refuelling()
    executor.assign(load)
    executor.assign(errand(PARK, "a", "B1"))
    status = executor.update(0, 0, 0)
    assert (status.phase, status.destination) == (Phase.TO_LOAD, "L1")
