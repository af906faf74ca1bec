"""Acting: slowing down, restricting roads, calling for clean-ups, and logging each hazard."""

import json
import math
from dataclasses import replace

import numpy as np
import pytest
from sketches import PIT

from haulage.driving.tracker import Tracker
from haulage.hazards.belief import Belief
from haulage.hazards.export import geojson, properties
from haulage.hazards.response import Response
from haulage.hazards.roads import Fix, RoadMap
from haulage.hazards.sharing import Policy
from haulage.hazards.speed_limit import PASSING_MPS, SpeedLimiter
from haulage.messages import Cleanup, Hazard, HazardKind, Permit, Restriction, TruckStatus
from haulage.sim.metrics.hazard_log import HazardLog
from haulage.sim.scenarios.hazard_evaluation import Network, score
from haulage.sim.scenarios.hazard_shift import HazardShift
from haulage.sim.scenarios.rockfall import Rockfall
from haulage.sim.world.mine import World
from haulage.sim.world.physics import Body
from haulage.site.fleet import Truck
from haulage.site.path import Path, Route

ROCK = Hazard("r", HazardKind.ROCK, 250.0, -3.0, 0.9, 0.9, 0.6, sigma_m=0.2, road="J1>J2")
LINE = Path.through(np.column_stack([np.arange(0.0, 500.0), np.zeros(500)]))
ROUTE = Route(1, LINE, np.zeros(500), np.full(500, 12.0))


def test_a_loaded_truck_brakes_gently_passes_at_a_crawl_and_speeds_up_again(model):
    limiter, tracker, body = SpeedLimiter(model), Tracker(model), Body(model, 0.0, 0.0, 0.0)
    limiter.follow(ROUTE)
    limiter.believe([ROCK, replace(ROCK, x=100.0, y=12.0)])
    tracker.follow(ROUTE)
    body.payload_t, rows = model.payload_t, []
    while body.x < 400:
        if len(rows) % 5 == 0:
            limit = limiter.along_route(tracker.progress_m)
        body.step(tracker.command(body.motion, 499.0, limit.speed_mps), 0.1)
        rows.append((body.x, body.motion.speed_mps))
    x, speed_mps = np.array(rows).T
    assert speed_mps[x < 200].max() > 9
    assert np.diff(speed_mps).min() / 0.1 > -0.7
    assert speed_mps[(x > ROCK.x - model.front_m) & (x < ROCK.x + 2)].max() < PASSING_MPS + 0.1
    assert speed_mps[-1] > 9


def test_on_a_detour_the_position_counts_where_progress_lags(model):
    limiter = SpeedLimiter(model)
    limiter.follow(ROUTE)
    limiter.believe([ROCK])
    assert limiter.along_route(200.0).speed_mps > 5
    assert limiter.along_route(200.0, Fix(245.0, 3.0, 0.0)).speed_mps == PASSING_MPS


def test_without_a_route_it_slows_for_what_lies_ahead_only(model):
    limiter = SpeedLimiter(model)
    limiter.believe([ROCK])
    towards, away = (limiter.without_route(Fix(200, 0, yaw)) for yaw in (0.0, math.pi))
    assert (towards.reason, away.speed_mps) == ("a rock 0.6 m high in 42 m", math.inf)
    assert PASSING_MPS < towards.speed_mps < 7


def test_a_road_is_limited_then_closed_then_reopened(pit, model):
    belief = Belief(RoadMap(pit))
    response = Response(belief, model)
    belief.sight(replace(ROCK, y=-10.0))  # On the verge.
    belief.sight(replace(ROCK, kind=HazardKind.POTHOLE, height_m=-0.1))
    assert not response.update()
    belief.sight(replace(ROCK, x=500.0, y=-2.0))
    assert response.update()
    ((rule,), (call,)) = response.restrictions, response.cleanups
    assert (rule.source, rule.target, rule.closed, call.done) == ("J2", "J3", False, False)
    assert rule.speed_mps == pytest.approx(24 / 3.6)
    second = belief.sight(replace(ROCK, x=504.0, y=2.0))
    response.update()
    assert [rule.closed for rule in response.restrictions] == [True]
    response.on_cleanups([replace(call, done=True)])
    belief.pass_clear(second)
    response.update()
    assert [rule.closed for rule in response.restrictions] == [False]
    belief.pass_clear(second)
    response.update()
    assert (response.restrictions, [call.done for call in response.cleanups]) == ([], [True] * 2)


def test_geojson_is_in_degrees_where_the_site_has_an_origin(pit, load):
    placed = load({**PIT, "haulage": {**PIT["haulage"], "origin": [120.0, 60.0]}})
    local, degrees = (json.loads(geojson(site, [properties(ROCK)])) for site in (pit, placed))
    assert local["features"][0]["geometry"]["coordinates"] == [250, -3]
    east, north = degrees["features"][0]["geometry"]["coordinates"]
    assert (east, north) == pytest.approx((120 + 250 / 55_800, 60 - 3 / 111_412), abs=1e-6)


def test_the_log_says_who_knew_and_what_was_done():
    log, rule = HazardLog(), Restriction("J1", "J2", closed=True)
    log.believes(1.0, "a", [ROCK], in_sight=["r"])
    log.believes(2.0, "base", [replace(ROCK, id="the same rock", x=251.0)])
    log.restricted(2.0, "base", [rule])
    log.called(2.0, "base", [Cleanup("r", "J1", "J2", 250, -3, "")])
    for who in ("base", "a"):
        log.believes(9.0, who, [])
    log.restricted(9.0, "base", [])
    (history,) = log.as_json()
    assert (history["from_s"], history["until_s"]) == (1.0, 9.0)
    assert [event["what"].split()[0] for event in history["events"]] == [
        *("saw", "heard", "closed", "called", "learnt", "learnt", "reopened")
    ]


def test_the_rock_falls_in_an_active_trucks_way_and_is_cleared_after_the_call(pit_survey, model):
    world = World(pit_survey, [Truck.standard("t", model, "L1")], 0)
    lane = pit_survey.stretches["J1>J2"]
    permit = Permit("t", 1, (lane.name,), "J2", lane.length_m, lane.length_m)
    world.on_status(0.0, TruckStatus("t", trip=1), permit)
    Rockfall(pit_survey, [], 900.0, HazardLog()).step(world, [])
    assert world.obstacles == []
    rockfall = Rockfall(pit_survey, ["t"], 900.0, HazardLog())
    rockfall.step(world, [])
    (rock,), body = world.obstacles, world.bodies["t"]
    assert rock.height_m > model.belly_m
    assert np.hypot(*(lane.path.poses[:, :2] - (rock.x, rock.y)).T).min() < model.width_m / 2
    calls, body.y, body.yaw = [Cleanup("r", "J1", "J2", rock.x, rock.y, "")], rock.y - 4, 0.0
    for world.steps, body.x in ((100, rock.x), (200, rock.x + 50), (1500, rock.x + 50)):
        rockfall.step(world, calls)
    assert (world.obstacles, rockfall.cleared) == ([rock], [])
    world.steps = 1700
    rockfall.step(world, calls)
    assert (world.obstacles, [call.done for call in rockfall.cleared]) == ([], [True])
    assert [who for _, who, _ in rockfall.history.events] == ["", "t", "the crew"]


def test_sharing_warns_trucks_that_would_not_have_known(pit, model):
    shift = HazardShift(pit, model, 3, 0.4, seed=1)
    alone, together = (score(shift, Network(1, policy)) for policy in (None, Policy.PEER))
    assert together["approaches"] >= 4
    assert (alone["warned_ahead"], together["recall"], together["false_per_km"]) == (0, 1, 0)
    assert together["warned_ahead"] > 0.7
