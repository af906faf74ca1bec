"""A closure is judged by the ground that bodies sweep, in traffic and in the control room.

On the sketch `PIT`, a truck from the east backs into B2 by first pulling into J1-J2.
"""

from concurrent.futures import Future
from dataclasses import replace

import networkx as nx
import numpy as np
import pytest
import shapely
from test_traffic_control import Pit

from haulage.dispatch.roads import Roads
from haulage.messages import Permit, Restriction
from haulage.paths.blocks import surveyed_network
from haulage.paths.drivable_area import footprints
from haulage.paths.onboard.closed_roads import ClosedRoads
from haulage.paths.onboard.reserved_area import ReservedAreas
from haulage.paths.survey import Spot
from haulage.server.control import permit_geometry
from haulage.server.control.permit_geometry import PermitGeometry
from haulage.site.model import Pace
from haulage.traffic.restrictions import Rules

J1_J2 = frozenset(("J1", "J2"))
CLOSED = Restriction("J1", "J2", closed=True)
WORK_AREA = shapely.box(114, -11, 390, 11)
"""J1-J2, from 3 m beyond the edges of the roads that join it."""
BACKING_IN = "J3>J2>[B2]"


@pytest.fixture
def geometry(monkeypatch):
    def at_once(job):
        future = Future()
        future.set_result(job())
        return future

    monkeypatch.setattr(permit_geometry, "in_background", at_once)
    return lambda survey: PermitGeometry(lambda: survey.stretches, lambda: survey)


def is_in(area, poses, model):
    return shapely.intersects(area, footprints(np.array(poses), model, 0.0))


def test_no_move_that_may_be_begun_puts_a_body_on_the_closed_road(pit_survey, pit_network, model):
    moves, rules = pit_network.moves(Pace(False)).named, Rules([CLOSED])
    entering = {
        name
        for name, stretch in pit_survey.stretches.items()
        if is_in(WORK_AREA, stretch.path.poses, model).any() and set(stretch.ways[0]) != J1_J2
    }
    assert BACKING_IN in entering
    assert all(rules.bar(moves[name]) for name in entering)


def test_a_closure_shuts_no_junction_and_shuts_no_truck_in(pit, pit_network):
    moves, places = pit_network.moves(Pace(False)).named.values(), pit_network.places
    terminals = {name for name, place in places.items() if place.kind.is_terminal}

    def journeys(moves, rules):
        graph = nx.DiGraph((move.source, move.target) for move in moves if not rules.bar(move))
        return {p: nx.descendants(graph, p) & terminals - {p} for p in places if p in graph}

    for road in pit.roads:
        rules = Rules([Restriction(road.source, road.target, closed=True)])
        assert journeys(moves, rules) == journeys([replace(m, sweeps=()) for m in moves], rules)


def test_a_truck_waits_in_a_bay_that_it_can_reach_without_the_closed_road(pit_network, model):
    pit = Pit(pit_network, model, a="D1", b="B1")
    pit.restrict(CLOSED)
    pit.haul("a", "L1")
    pit.haul("b", "L2", "L1")
    assert pit.reaches("b", "L2")
    assert not pit.reaches("a", "B2", 150)
    assert pit.status["a"].node in ("D1", "B3")
    pit.restrict()
    assert pit.reaches("a", "L1")


def test_a_road_is_not_clear_until_a_permitted_swing_into_it_is_over(pit_survey, geometry, model):
    path, roads = pit_survey.stretches[BACKING_IN].path, geometry(pit_survey).roads
    permit = Permit("a", 1, (BACKING_IN,), "B2", path.length_m, limit_m=1.0)
    last_m = path.distance_m[is_in(WORK_AREA, path.poses, model)][-1]
    assert J1_J2 not in roads(replace(permit, limit_m=0.0), 0.0)
    assert J1_J2 in roads(permit, 0.0)
    assert J1_J2 in roads(replace(permit, limit_m=path.length_m), last_m)
    assert roads(replace(permit, limit_m=path.length_m), path.length_m) == {frozenset(("J2", "B2"))}


def test_a_parked_or_stray_truck_is_on_the_road_under_its_body(pit_survey, geometry):
    roads, parked = geometry(pit_survey).roads, Permit("a", 0, (), "B1")
    assert roads(parked, 0.0) == {frozenset(("J1", "B1"))}
    assert J1_J2 in roads(parked, 0.0, (250.0, 4.0, 0.0))
    assert J1_J2 not in roads(parked, 0.0, (100.0, -4.0, np.pi / 2))


def test_a_reserved_road_is_not_clear_of_a_truck_that_is_parked_on_it(pit_network, model):
    pit = Pit(pit_network, model, a="B1")
    pit.restrict(Restriction("J1", "B1", reserved_for="the grader"))
    pit.run(1)
    assert pit.traffic.alarms == ["the road between J1 and B1 is not yet clear of a for the grader"]


def test_a_truck_that_stands_on_a_closed_road_may_drive_off_it(pit_survey):
    """The bay's spot and the way out of it are moved 20 m up the road J1-J2 that runs past it."""
    name = next(n for n, s in pit_survey.stretches.items() if s.walk == ("B1", "J1", "L1"))
    way_out = pit_survey.stretches[name]
    poses = np.linspace((120.0, 4.0, np.pi), way_out.path.pose(-1), 60)
    poses[:, 2] = np.pi
    survey = replace(
        pit_survey,
        spots=pit_survey.spots | {"[B1]": Spot("B1", tuple(poses[0]))},
        stretches={name: replace(way_out, path=type(way_out.path)(poses), height_m=np.zeros(60))},
    )
    network = surveyed_network(survey)
    move = network.moves(Pace(False)).named[name]
    assert ("J1", "J2") in {sweep.road for sweep in network.places["[B1]"].sweeps}
    assert ("J1", "J2") in {sweep.road for sweep in move.sweeps}
    assert not Rules([CLOSED]).bar(move)


@pytest.mark.parametrize("is_closed", [False, True])
def test_the_path_planners_area_leaves_out_a_closed_road(pit_survey, model, is_closed):
    """The way from L2 into B1 keeps off J1-J2, but its reserved area reaches into that road."""
    name, corner = "L2>J1>[B1]", shapely.box(107.1, 8.5, 120, 11)
    areas, roads = ReservedAreas(pit_survey), ClosedRoads(pit_survey)
    held, path = areas.blocks(name), pit_survey.stretches[name].path
    roads.restrict("operator", [CLOSED] * is_closed + [Restriction("J1", "L2", closed=True)])
    area = roads.open_part(areas.round(held), held, path.pose(0))
    assert area.intersects(corner) != is_closed
    assert shapely.covers(area, footprints(path.poses, model, 0.0)).all()
    assert roads.open_part(areas.round(held), held, (115.0, 0.0, 0.0)).intersects(corner)


def test_dispatch_knows_a_stop_that_only_a_barred_turn_leads_to(pit, pit_network):
    roads = Roads(pit_network)
    roads.restrict(pit, [CLOSED])
    assert [roads.travel_s("D1", bay, Pace(False)) < np.inf for bay in ("B3", "B2")] == [
        True,
        False,
    ]
    roads.restrict(pit, [])
    assert roads.travel_s("D1", "B2", Pace(False)) < np.inf
