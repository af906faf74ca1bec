"""The navigator, in a closed loop with the executor, the tracker and the truck's physics."""

import math
from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
import shapely

from haulage.messages import Hazard, HazardKind
from haulage.messages.paths import Machine, Spotting, Target
from haulage.paths.drivable_area import footprints
from haulage.paths.evolution.checker import strikes
from haulage.paths.evolution.scene import outline
from haulage.paths.onboard.clearance import room_to_pass
from haulage.paths.onboard.detour import Detour
from haulage.paths.onboard.reserved_area import ReservedAreas
from haulage.paths.onboard.world_model import WorldModel
from haulage.sim.scenarios.single_trip import SingleTrip
from haulage.site.model import Pace

# J1>J2 runs east along y = -4, on a road from y = -11 to 11. J2>J3 has one lane, 14 m wide.
LANE, NARROW, INTO_D1 = ["J1>J2"], ["J2>J3"], ["J3>D1", "J3>[D1]"]


def rock(x, y, size_m=1.0, height_m=0.8, sigma_m=0.1, name="rock"):
    return Hazard(name, HazardKind.ROCK, x, y, size_m, size_m, height_m, sigma_m=sigma_m)


def navigator(trip):
    return trip.component("paths").navigator


def bodies(trip):
    return footprints(np.array([(m.x, m.y, m.yaw) for m in trip.track]), trip.body.model, 0)


def gap_m(trip, thing):
    return shapely.distance(bodies(trip), outline(thing)).min()


def drive(survey, moves, seconds=150, **known):
    trip = SingleTrip(survey, moves)
    trip.tell(WorldModel(**known))
    trip.run(seconds)
    return trip


def error(trip, pose):
    turned_rad = abs(math.remainder(trip.body.yaw - pose[2], math.tau))
    return math.dist((trip.body.x, trip.body.y), pose[:2]), math.degrees(turned_rad)


def test_a_clear_route_is_passed_on_once_as_it_is(pit_survey):
    trip = drive(pit_survey, LANE, hazards=(rock(250, 6),))
    (sent,) = trip.sent
    assert trip.has_arrived
    assert sent.path.poses == pytest.approx(trip.route.path.poses)
    assert sent.speed_mps == pytest.approx(trip.route.speed_mps)


def test_it_passes_a_rock_on_its_own_side_and_gives_a_doubtful_one_more_room(pit_survey):
    sure, vague = rock(220, -2.5, sigma_m=0.0), rock(220, -2.5, sigma_m=0.5)
    near, wide = (drive(pit_survey, LANE, hazards=(each,)) for each in (sure, vague))
    assert (near.has_arrived, wide.has_arrived, navigator(wide).restrictions) == (True, True, ())
    assert 0.4 < gap_m(near, sure) < 1.3 < gap_m(wide, vague)
    assert shapely.covers(shapely.box(0, -11, 500, 0), bodies(wide)).all()


def test_a_rock_far_ahead_does_not_slow_the_start(pit_survey):
    clear, warned = (drive(pit_survey, LANE, 10, hazards=h) for h in ((), (rock(330, -3),)))
    assert warned.body.x == pytest.approx(clear.body.x)


def test_it_straddles_what_fits_under_it(pit_survey, model):
    low = rock(500, 0.7, size_m=0.5, height_m=0.2, sigma_m=0.05)
    trip = drive(pit_survey, NARROW, hazards=(low,))
    beside = min(trip.track, key=lambda motion: abs(motion.x - low.x))
    assert trip.has_arrived
    assert abs(beside.y - low.y) + 0.25 < model.between_tyres_m / 2


def test_it_takes_the_oncoming_lane_only_when_traffic_grants_it(pit_survey):
    boulder = rock(220, -5, size_m=4.0)
    assert not room_to_pass(pit_survey, LANE[0], boulder)
    trip = drive(pit_survey, LANE, 40, hazards=(boulder,))
    (asked,) = navigator(trip).restrictions
    assert (asked.source, asked.target, asked.single_file, asked.closed) == (
        "J1",
        "J2",
        True,
        False,
    )
    assert (trip.body.speed_mps, trip.body.y) == (0, pytest.approx(-4, abs=0.2))
    trip.permit = replace(trip.permit, single_file=("J1>J2",))
    trip.run(100)
    assert (trip.has_arrived, gap_m(trip, boulder) > 0.6) == (True, True)
    assert max(motion.y for motion in trip.track) > -0.5


def test_it_stops_at_a_blocked_road_and_says_so_until_that_is_cleared(pit_survey):
    slide = rock(520, 0, size_m=6.0)
    trip = drive(pit_survey, NARROW, 30, hazards=(slide,))
    (closed,) = navigator(trip).restrictions
    assert (closed.source, closed.target, closed.closed) == ("J2", "J3", True)
    assert (trip.body.speed_mps, navigator(trip).is_stuck, gap_m(trip, slide) > 10) == (
        0,
        True,
        True,
    )
    trip.tell(WorldModel())
    trip.run(60)
    assert (trip.has_arrived, navigator(trip).restrictions) == (True, ())


def ditch(x, y, length_m, confidence=1.0):
    return Hazard(
        "ditch", HazardKind.DITCH, x, y, length_m, 0.8, -0.1, math.pi / 2, 0.1, confidence
    )


def speeds_over_mps(trip, thing):
    over = shapely.intersects(bodies(trip), outline(thing))
    return np.array([motion.speed_mps for motion in trip.track])[over]


@pytest.mark.parametrize("confidence", [0.2, 1.0])
def test_a_shallow_ditch_across_the_road_is_crossed_slowly(pit_survey, confidence):
    across = ditch(520, 0, 16.0, confidence)
    trip = drive(pit_survey, NARROW, hazards=(across,))
    over_mps = speeds_over_mps(trip, across)
    assert (trip.has_arrived, navigator(trip).restrictions) == (True, ())
    assert 1.5 < over_mps.min() <= over_mps.max() < 2.4


def test_a_shallow_ditch_is_gone_round_where_there_is_room(pit_survey):
    beside = ditch(220, -1.0, 3.0, confidence=0.2)
    assert strikes(pit_survey.stretches[LANE[0]].path, pit_survey.model, [beside])
    trip = drive(pit_survey, LANE, hazards=(beside,))
    assert (trip.has_arrived, gap_m(trip, beside) > 0.1) == (True, True)


def test_a_shallow_ditch_does_not_bar_the_way_round_a_rock(pit_survey):
    stone, across = rock(220, -3), ditch(226, 0, 24.0)
    trip = drive(pit_survey, LANE, hazards=(stone, across))
    assert (trip.has_arrived, navigator(trip).restrictions) == (True, ())
    assert (gap_m(trip, stone) > 0.4, speeds_over_mps(trip, across).max() < 2.4) == (True, True)


def test_a_detour_on_a_road_keeps_its_speed(pit_survey):
    trip = drive(pit_survey, LANE, hazards=(rock(220, -3),))
    assert min(motion.speed_mps for motion in trip.track if abs(motion.x - 220) < 40) > 2.5


def test_a_rock_that_is_seen_late_is_passed_after_a_stop(pit_survey):
    trip, late = SingleTrip(pit_survey, LANE), rock(250, -3)
    while trip.body.x < late.x - 28:
        trip.run(0.5)
    trip.tell(WorldModel((late,)))
    trip.run(120)
    assert (trip.has_arrived, gap_m(trip, late) > 0.4) == (True, True)


def test_a_detour_waits_for_its_permit_and_keeps_its_blocks(pit_survey):
    trip, stone = SingleTrip(pit_survey, LANE), rock(220, -3)
    trip.tell(WorldModel((stone,)))
    trip.reach_m = 45.0
    while not trip.has_arrived and trip.now_s < 150:
        trip.run(0.5)
        if (
            abs(trip.body.y + 4) > 0.3
        ):  # Off its line, it holds the road from behind it to past the rock.
            start_x = trip.route.path.pose(0)[0]
            assert start_x + trip.status.progress_m < min(trip.body.x, stone.x - 8)
            assert start_x + trip.permit.limit_m > stone.x + 8
    assert (trip.has_arrived, gap_m(trip, stone) > 0.4) == (True, True)


def test_a_second_rock_beyond_the_permit_is_passed_from_within_the_first_detour(pit_survey):
    first, second = rock(200, -3), rock(230, -3, name="second")
    trip = SingleTrip(pit_survey, LANE)
    trip.tell(WorldModel((first,)))
    trip.reach_m = 60.0
    while trip.body.x < 195:
        trip.run(0.5)
    trip.tell(WorldModel((first, second)))
    trip.run(150)
    assert (trip.has_arrived, min(gap_m(trip, first), gap_m(trip, second)) > 0.4) == (True, True)


def test_a_rock_beyond_a_bay_does_not_hold_the_truck_short_of_the_bay(pit_survey):
    stone = rock(445, 2.2)
    trip = drive(pit_survey, ["J3>J2>[B2]", "[B2]>J2>J3", "J2>J3"], 200, hazards=(stone,))
    assert (trip.has_arrived, gap_m(trip, stone) > 0.4) == (True, True)
    assert max(motion.y for motion in trip.track) == pytest.approx(
        pit_survey.pose_at("B2")[1], abs=0.3
    )


def test_a_truck_that_something_else_has_stopped_backs_off_and_goes_round(pit_survey):
    trip, stone = SingleTrip(pit_survey, LANE), rock(188.5, -2.4)
    trip.reach_m = 0.0
    trip.permit = replace(trip.permit, limit_m=60.0, reason="another truck")
    trip.run(25)
    trip.tell(WorldModel((stone,)))
    trip.run(3)
    trip.reach_m = 110.0
    trip.run(100)
    assert (trip.has_arrived, gap_m(trip, stone) > 0.4) == (True, True)
    assert min(motion.speed_mps for motion in trip.track) < -0.2


def test_a_revision_of_the_trip_keeps_the_detour(pit_survey):
    stone = rock(200, -3)
    trip = drive(pit_survey, LANE, 16, hazards=(stone,))
    assert navigator(trip).doing == "on a detour"
    moves = (*LANE, "J1>J2>J3")
    length_m = pit_survey.route(1, moves, Pace(False)).path.length_m
    trip.permit = replace(trip.permit, moves=moves, length_m=length_m, revision=1)
    trip.run(100)
    assert (trip.has_arrived, gap_m(trip, stone) > 0.4) == (True, True)
    assert [route.revision for route in trip.sent] == sorted({r.revision for r in trip.sent})
    assert trip.sent[-1].permit_revision == 1


def test_it_reverses_into_the_spot_at_the_time_given(pit_survey):
    trip = drive(pit_survey, INTO_D1, spotting=Spotting("D1", arrive_s=110.0))
    off_m, off_degrees = error(trip, pit_survey.pose_at("D1"))
    assert (trip.has_arrived, off_m < 0.5, off_degrees < 3) == (True, True, True)
    assert trip.now_s == pytest.approx(110, abs=4)
    assert [motion.speed_mps for motion in trip.track if motion.speed_mps][-1] < 0


def test_the_timetable_is_kept_only_if_that_takes_a_few_seconds(pit_survey):
    def arrival_s(arrive_s):
        trip = SingleTrip(pit_survey, INTO_D1)
        trip.permit = replace(trip.permit, arrive_s=arrive_s)
        trip.run(150)
        assert trip.has_arrived
        return trip.now_s

    free_s = arrival_s(0.0)
    assert arrival_s(free_s - 20) == free_s
    assert arrival_s(free_s + 2) == pytest.approx(free_s + 2, abs=1.1)
    assert free_s + 1 < arrival_s(free_s + 100) < free_s + 4.1


def test_a_time_is_no_reason_to_shunt_and_is_kept_on_the_surveyed_way(pit_survey, monkeypatch):
    monkeypatch.setattr(Detour, "_adds_gear_changes", lambda *_: True)
    trip = drive(pit_survey, INTO_D1, 250, spotting=Spotting("D1", arrive_s=200.0))
    assert trip.sent[-1].path.poses[-9:] == pytest.approx(trip.route.path.poses[-9:])
    assert (trip.has_arrived, trip.now_s) == (True, pytest.approx(200, abs=3))


def test_it_follows_a_spot_that_moves_and_leaves_from_there(pit_survey):
    x, y, yaw = pit_survey.pose_at("D1")
    moved, trip = (x - 2.0, y + 3.0, yaw + 0.2), drive(pit_survey, INTO_D1, 22)
    trip.tell(WorldModel(spotting=Spotting("D1", True, *moved)))
    trip.run(150)
    off_m, off_degrees = error(trip, moved)
    assert (trip.has_arrived, off_m < 0.5, off_degrees < 3) == (True, True, True)
    trip.start(["[D1]>J3", "D1>J3"])
    trip.run(100)
    assert trip.has_arrived
    assert shapely.covers(pit_survey.site.outline, bodies(trip)).all()


def test_a_spot_on_ground_that_another_truck_may_use_is_refused(pit_survey):
    trip = drive(pit_survey, INTO_D1, 30, spotting=Spotting("D1", True, 640.0, 4.0, math.pi))
    assert (trip.has_arrived, trip.body.speed_mps, navigator(trip).is_stuck) == (False, 0, True)
    assert "not this truck's alone" in navigator(trip).doing


def test_it_manoeuvres_round_a_parked_machine(pit_survey):
    dozer = Machine("dozer", 682, -8.3, 0.0, 5.0, 3.0, 0.1)
    assert strikes(pit_survey.stretches[INTO_D1[1]].path, pit_survey.model, [dozer])
    trip = drive(pit_survey, INTO_D1, 200, machines=(dozer,))
    assert (trip.has_arrived, gap_m(trip, dozer) > 0.5) == (True, True)


def test_it_goes_out_of_its_way_and_waits_to_see_a_target_in_its_window(pit_survey):
    target = Target("crack", 220, -16, range_m=10.0, opens_s=45.0, closes_s=70.0)
    trip = drive(pit_survey, LANE, targets=(target,))
    in_range = [i / 10 for i, m in enumerate(trip.track) if math.hypot(m.x - 220, m.y + 16) < 10]
    assert (trip.has_arrived, navigator(trip).inspected) == (True, (target,))
    assert any(45 <= time_s <= 70 for time_s in in_range)


def test_trucks_that_traffic_allows_at_once_never_share_ground(pit_survey, pit_network):
    territories, conflicts = ReservedAreas(pit_survey), pit_network.resources.conflicts
    holdings = []
    for move in pit_network.moves(Pace(False)).named.values():
        blocks = territories.blocks(move.name)
        if shapely.dwithin(blocks[0].shape, shapely.Point(670, 0), 65):
            for part in (slice(0, 2), slice(-2, None)):
                claims = {claim.resource for claim in move.claims[: len(blocks)][part]}
                holdings.append((claims, territories.round(blocks[part])))
    holdings.append(({pit_network.places["[D1]"].hold}, territories.standing("[D1]")))
    allowed = [
        (one, other)
        for (mine, one), (theirs, other) in combinations(holdings, 2)
        if not any(theirs.intersection(conflicts[resource]) for resource in mine)
    ]
    assert sum(one.distance(other) < 1 for one, other in allowed) > 5
    assert not any(one.intersects(other) for one, other in allowed)


@pytest.mark.parametrize(
    ("outlook", "message"),
    [
        ({"hazards": (rock(math.nan, 0),)}, "'rock' needs a finite place"),
        ({"machines": (Machine("m", 0, 0, 0, -1, 2),)}, "'m' needs a finite place"),
        ({"targets": (Target("t", 0, 0, range_m=0),)}, "'t' needs a finite place, a range"),
        ({"targets": (Target("t", 0, 0, opens_s=9, closes_s=3),)}, "closes before it opens"),
        ({"spotting": Spotting("D1", True, math.inf)}, "needs a finite pose"),
    ],
)
def test_a_senseless_estimate_is_refused(outlook, message):
    with pytest.raises(ValueError, match=message):
        WorldModel(**outlook)
