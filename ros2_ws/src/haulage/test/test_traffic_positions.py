"""Traffic compares each truck's reported node and pose with the ground that it holds for it."""

import math
import random
from dataclasses import replace

import numpy as np
import pytest
from test_permits import Yard
from test_traffic_control import RING, Pit

from haulage.dispatch.executor import Executor
from haulage.messages import TruckStatus
from haulage.paths.blocks import permit_route
from haulage.site.fleet import Truck
from haulage.site.model import Pace
from haulage.traffic.controller import TrafficController
from haulage.traffic.nominal import nominal_network


@pytest.fixture(params=["nominal", "surveyed"])
def network(request, pit, pit_network):
    return nominal_network(pit) if request.param == "nominal" else pit_network


class PitWithClaims(Pit):
    """`claims` replace fields of the statuses that reach traffic."""

    def __init__(self, *arguments, **starts):
        self.claims = {}
        super().__init__(*arguments, **starts)

    def restart(self, path):
        super().restart(path)
        report = self.traffic.report
        self.traffic.report = lambda status, now_s: report(
            replace(status, **self.claims.get(status.truck, {})), now_s
        )


def pose(x, y):
    return {"located": True, "x": x, "y": y}


@pytest.mark.parametrize(
    ("claim", "where"), [({"node": "L1"}, "L1"), (pose(2, 0), "x 2, y 0 (2 m from L1)")]
)
def test_no_truck_is_let_into_the_place_where_another_really_stands(network, model, claim, where):
    pit = PitWithClaims(network, model, a="B3", b="B2")
    pit.claims["a"] = claim
    pit.haul("a", "L2")
    pit.haul("b", "L1")
    assert not pit.reaches("b", "L1", 200)
    assert pit.traffic.alarms[0].startswith(f"a reports that it is at {where}, but traffic has it")
    assert "Danger" not in pit.traffic.alarms[0]
    assert (pit.traffic.permit("a").limit_m, pit.traffic.permit("b").waiting_for) == (0, "a")
    pit.claims["a"] = {
        key: {**pose(*network.site.nodes["B3"].position[:2]), "node": "B3"}[key] for key in claim
    }
    pit.run(1)
    pit.claims.clear()
    assert pit.reaches("b", "L1")
    assert pit.reaches("a", "L2")
    assert pit.traffic.alarms == []


def test_a_permit_under_way_stops_short_of_a_misplaced_truck(pit_network, pit_survey, model):
    pit = PitWithClaims(pit_network, model, a="B3", b="B2")
    pit.haul("b", "L1")
    pit.run(2)
    pit.claims["a"] = pose(180, 5)
    assert not pit.reaches("b", "L1", 200)
    permit = pit.traffic.permit("b")
    path = permit_route(pit_survey, permit, Pace(False)).path
    assert path.poses[path.distance_m <= permit.limit_m, 0].min() > 180 + 2 * model.length_m


def test_plans_go_round_a_misplaced_truck(load, model):
    pit = PitWithClaims(nominal_network(load(RING)), model, a="B1", b="D1")
    pit.claims["a"] = pose(450, 0)
    pit.haul("b", "L1")
    assert pit.reaches("b", "L1")
    assert ("J4", "J1") in pit.ways("b")


def test_the_alarm_names_a_truck_whose_permit_already_covers_that_ground(network, model):
    pit = PitWithClaims(network, model, a="B3", b="B2")
    pit.haul("b", "L1")
    pit.run(10)
    pit.claims["a"] = pose(pit.network.site.nodes["J2"].position[0] - 120, 0)
    pit.run(1)
    assert pit.traffic.alarms[0].endswith("Danger: that ground is already held by b")


def test_a_misplacement_outlasts_a_restart_and_a_lost_pose(network, model, tmp_path):
    pit = PitWithClaims(network, model, tmp_path / "traffic.db", a="B3", b="B2")
    pit.claims["a"] = pose(2, 0)
    pit.run(2)
    alarms = pit.traffic.alarms
    pit.restart(tmp_path / "traffic.db")
    assert pit.traffic.alarms == alarms != []
    pit.haul("b", "L1")
    for pit.claims["a"] in ({}, pose(math.nan, 0)):
        assert not pit.reaches("b", "L1", 100)
    pit.claims["a"] = pose(*network.site.nodes["B3"].position[:2])
    assert pit.reaches("b", "L1")
    pit.restart(tmp_path / "traffic.db")
    assert pit.traffic.alarms == []


def test_a_truck_that_has_lost_its_trip_is_still_compared(network, model):
    pit = PitWithClaims(network, model, a="B3")
    pit.haul("a", "L1")
    assert pit.reaches("a", "L1")
    pit.trucks["a"], pit.status["a"] = Executor("a", "B3"), TruckStatus("a")
    for now_s in pit.now_s + np.arange(8):
        assert bool(pit.traffic.alarms) == (now_s > pit.now_s + 6)
        pit.traffic.report(TruckStatus("a", node="B3"), now_s)
    assert pit.traffic.alarms[0].startswith("a reports that it is at B3, but traffic has it at L1")


@pytest.mark.parametrize("progress_m", [1e3, math.inf, math.nan])
def test_impossible_progress_frees_no_ground(pit, model, progress_m):
    yard = Yard(pit, model, a="L1")
    before = yard.say("a", destination="D1")
    assert yard.say("a", trip=1, node="", progress_m=progress_m) == before
    assert yard.traffic.alarms[0].startswith(f"a reported a progress of {progress_m} m")
    assert yard.say("a", progress_m=before.limit_m + 0.1).limit_m > before.limit_m
    assert yard.traffic.alarms == []


def test_progress_that_the_pose_does_not_bear_out_frees_no_ground(pit, model):
    yard = Yard(pit, model, a="L1")
    before = yard.say("a", destination="D1")
    assert yard.say("a", trip=1, node="", progress_m=100, **pose(0, 0)).limit_m == before.limit_m
    assert len(yard.traffic.alarms) == 1
    assert yard.say("a", **pose(100, 0)).limit_m > before.limit_m


@pytest.mark.parametrize("claim", [{"node": "nowhere"}, pose(math.nan, 0), pose(1e9, 1e9)])
def test_a_place_that_is_not_on_the_site_stops_only_its_truck(network, model, claim):
    pit = PitWithClaims(network, model, a="B3", b="B2")
    pit.claims["a"] = claim
    pit.haul("a", "L2")
    pit.haul("b", "L1")
    assert pit.reaches("b", "L1")
    assert (pit.traffic.permit("a").limit_m, len(pit.traffic.alarms)) == (0, 1)


def test_the_first_permits_wait_for_all_to_report_and_keep_off_an_unheard_start(network, model):
    pit = Pit(network, model, a="L1", b="B2", c="B3")
    pit.silent.add("a")
    pit.haul("b", "L1")
    pit.haul("c", "L2")
    pit.run(4)
    assert pit.traffic.permit("c").limit_m == 0
    assert pit.reaches("c", "L2")
    assert not pit.reaches("b", "L1", 200)


@pytest.mark.parametrize("ahead_m", [-25, 0, 25])
@pytest.mark.parametrize(("start", "goal"), [("B3", "L1"), ("L2", "D1"), ("D1", "B1")])
def test_a_true_pose_raises_no_alarm(pit_network, pit_survey, model, start, goal, ahead_m):
    """The pose is early or late, and as far off the line as a detour or a moved spot can be."""
    traffic = TrafficController(pit_network, [Truck.standard("a", model, start)])
    traffic.report(TruckStatus("a", destination=goal, node=start), 0.0)
    (permit,) = traffic.update(0.0)
    path, rng = permit_route(pit_survey, permit, Pace(False)).path, np.random.default_rng(0)
    for now_s, at_m in enumerate(np.linspace(0, permit.length_m, 300).tolist()):
        lead_m = ahead_m * min((permit.length_m - at_m) / 50, 1)  # It slows to a stop.
        x, y, _ = path.poses[path.distance_m[:-1].searchsorted(at_m + lead_m)]
        at = complex(x, y) + 3 * model.width_m * np.exp(1j * rng.uniform(0, math.tau))
        status = TruckStatus("a", destination=goal, trip=1, progress_m=at_m)
        traffic.report(replace(status, **pose(at.real, at.imag)), now_s)
        traffic.update(now_s)
        assert traffic.alarms == []
    assert traffic.permit("a").limit_m == permit.length_m


@pytest.mark.parametrize("seed", range(3))
def test_a_fleet_hauls_on_after_misplacements_at_random(network, model, tmp_path, seed):
    rng, path = random.Random(seed), tmp_path / "traffic.db"
    pit = PitWithClaims(network, model, path, a="B1", b="B2", c="B3")
    for name in pit.trucks:
        pit.haul(name, rng.choice(("L1", "L2")))
    for _ in range(10):
        pit.run(rng.randint(1, 40))
        name = rng.choice("abc")
        pit.claims[name] = {"node": rng.choice(list(network.site.nodes))}
        pit.run(rng.randint(1, 20))
        if rng.random() < 0.3:
            pit.restart(path)
        pit.run(rng.randint(1, 20))
        assert "the booked order cannot be carried out" not in pit.traffic.alarms
        pit.claims.clear()
    assert pit.run(1500, lambda: all(status.delivered for status in pit.status.values()))
    assert pit.traffic.alarms == []
