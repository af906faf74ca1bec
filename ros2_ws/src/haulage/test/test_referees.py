"""The checks that say a run was safe must be able to say that it was not."""

import math
import random
from dataclasses import replace
from itertools import pairwise

import pytest
import shapely

from haulage.messages import Load, Motion, Permit, Phase, TruckStatus
from haulage.sim.metrics.audit import conflicts
from haulage.sim.metrics.collisions import EDGE, Referee
from haulage.sim.metrics.passage import Passage
from haulage.sim.metrics.run_log import STALL_S, RunLog
from haulage.sim.world.obstacles import Obstacle, ObstacleKind
from haulage.sim.world.physics import Body
from haulage.sim.world.terminals import Service
from haulage.site.fleet import Truck


@pytest.fixture
def referee(model):
    return Referee(shapely.box(-50, -10, 50, 10), {"a": model, "b": model})


@pytest.mark.parametrize(
    ("other", "found"),
    [
        (Motion(0, 4.01, 0), []),
        (Motion(0, 3.99, 0), [("a", "b")]),
        (Motion(14.01, 0, math.pi), []),
        (Motion(13.99, 0, math.pi), [("a", "b")]),
        (Motion(30, 2.99, math.pi / 2), []),
        (Motion(30, 3.01, math.pi / 2), [("b", EDGE)]),
    ],
)
def test_a_collision_is_an_overlap_of_real_footprints(referee, other, found):
    assert referee.new_collisions({"a": Motion(0, 0, 0), "b": other}) == found


def test_one_contact_counts_once(referee):
    counts = [
        len(referee.new_collisions({"a": Motion(0, 0, 0), "b": Motion(0, y, 0)}))
        for y in (5, 3, 2, 5, 3)
    ]
    assert (counts, referee.closest_m) == ([0, 1, 0, 0, 1], 0)


@pytest.mark.parametrize(
    ("first", "second", "fault"),
    [
        (("J2", "J3", 0, 40), ("J3", "J2", 20, 60), "b met a between J3 and J2, on one lane"),
        (("J1", "J2", 0, 60), ("J2", "J1", 20, 50), None),
        (("J1", "J2", 0, 60), ("J1", "J2", 10, 40), "b overtook a between J1 and J2"),
        (("L1", "J1", 0, 10), ("L2", "J1", 0, 14), "b reached J1 within the headway of a"),
        (("L1", "J1", 0, 10), ("L2", "J1", 0, 15), None),
        (("B1", "J1", 90, 99), ("J1", "B1", 0, 9), "b reached B1 within the headway of a"),
    ],
)
def test_the_audit_finds_each_broken_rule(pit, first, second, fault):
    found = [c.text for c in conflicts(pit, [Passage("a", *first, 0), Passage("b", *second, 0)])]
    assert fault in found if fault else not found


def driven(truck, nodes, start_s):
    """Thirty seconds for each road."""
    ways = enumerate(pairwise(nodes.split()))
    return [Passage(truck, *way, start_s + 30 * n, start_s + 30 * n + 30, False) for n, way in ways]


@pytest.mark.parametrize(("stop", "junction"), [("B1", "J1"), ("L1", "J1")])
@pytest.mark.parametrize("has_moved", [True, False])
def test_the_audit_sees_a_truck_driven_through_one_that_stands(pit, stop, junction, has_moved):
    passages = driven("b", f"L2 {junction} {stop} {junction}", 500)
    passages += driven("a", f"{junction} {stop}", 0) * has_moved
    found = conflicts(pit, passages) if has_moved else conflicts(pit, passages, {"a": stop}, 900)
    assert found == [(560, f"b reached {stop} within the headway of a")]


def test_a_truck_that_may_have_left_is_parked_only_if_the_log_is_whole(pit):
    passages = driven("a", "J1 L1", 0) + driven("b", "B1 J1 L1", 500)
    leaving = driven("a", "L1 J1", 99)
    assert conflicts(pit, passages) == conflicts(pit, passages, end_s=900) == []
    assert conflicts(pit, passages, end_s=900, under_way=leaving) == []
    assert len(conflicts(pit, passages, end_s=900, under_way=())) == 1
    assert len(conflicts(pit, passages, end_s=math.inf)) == 1


@pytest.mark.parametrize(("nodes", "fault"), [("B2 J2 J3", "b overtook a"), ("J3 J2", "b met a")])
def test_the_audit_sees_a_truck_that_has_broken_down_on_the_road(pit, nodes, fault):
    (found,) = conflicts(pit, driven("b", nodes, 500), end_s=900, under_way=driven("a", "J2 J3", 0))
    assert found.text.startswith(fault)


ROCK = Obstacle(ObstacleKind.ROCK, 20, 0, 1, 1, 1.0)


@pytest.mark.parametrize(
    ("other", "obstacles", "step", "found"),
    [
        (lambda n: Motion(20, 0, 0), [], 42, ("a", "b")),  # It never moves.
        (lambda n: Motion(min(10 + n, 20), 0, 0), [], 42, ("a", "b")),  # It parks.
        (lambda n: Motion(40 - n, 0, math.pi), [], 29, ("a", "b")),  # Head-on.
        (lambda n: Motion(n / 2 - 11.2, 3.5, 0), [], 21, ("a", "b")),  # It is overtaken.
        (lambda n: Motion(0, 7, 0), [ROCK, replace(ROCK, x=0, height_m=0.1)], 44, ("a", "a rock")),
        (lambda n: Motion(0, 7 + n / 45.5, 0), [], 46, ("b", EDGE)),
    ],
)
def test_a_planted_collision_is_seen_once_and_when_it_begins(
    referee, other, obstacles, step, found
):
    hits = [
        (n, hit)
        for n in range(60)
        for hit in referee.new_collisions({"a": Motion(n - 30.6, 0, 0), "b": other(n)}, obstacles)
    ]
    assert hits == [(step, found)]


def test_a_rock_that_falls_on_a_standing_truck_is_seen(referee):
    motions, obstacles = {"a": Motion(18, 0, 0)}, []
    assert referee.new_collisions(motions, obstacles) == []
    obstacles.append(ROCK)
    assert referee.new_collisions(motions, obstacles) == [("a", "a rock")]
    assert referee.new_collisions(motions, obstacles) == []


def waiting_fleet(pit, model, **waiting_for):
    logbook = RunLog(pit, [Truck.standard(name, model, "B1") for name in waiting_for], {})
    for now_s in range(0, int(3 * STALL_S), 10):
        for name, other in waiting_for.items():
            status = TruckStatus(name, Phase.TO_LOAD if other else Phase.LOADING, destination="L1")
            logbook.diaries[name].observe(
                now_s, status, Permit(name, 0, (), "B1", waiting_for=other)
            )
        logbook.look_for_deadlock(now_s)
    return [incident.text for incident in logbook.deadlocks]


def test_a_ring_of_waiting_trucks_is_one_deadlock_though_others_work(pit, model):
    assert waiting_fleet(pit, model, a="b", b="a", c="") == ["a, b made no progress for 300 s"]


def test_a_fleet_that_all_waits_is_a_deadlock(pit, model):
    assert len(waiting_fleet(pit, model, a="b", b="nobody")) == 1


def test_a_queue_for_a_working_shovel_is_no_deadlock(pit, model):
    assert waiting_fleet(pit, model, a="b", b="c", c="") == []


@pytest.mark.parametrize(("x", "speed_mps", "payload_t"), [(0, 0, 60), (50, 0, 0), (0, 1, 0)])
def test_a_shovel_fills_only_a_truck_that_stands_at_it(pit, model, x, speed_mps, payload_t):
    body = Body(model, x, 0, 0)
    body.speed_mps, service = speed_mps, Service(pit, body, random.Random(0))
    for _ in range(301):
        service.step(Phase.LOADING, Load("r/1", "r", "a", "L1", "D1", 60), 1.0)
    assert body.payload_t == payload_t
