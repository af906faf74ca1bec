"""The road scanner's pose: read by its frame, and checked against its scans."""

import math

import numpy as np
import pytest

from haulage.hazards.mount import Mount
from haulage.messages.driving import Odometry
from haulage.runtime import topics
from haulage.runtime.bus import Bus, Mine
from haulage.runtime.component import ERROR
from haulage.runtime.parameters import EVERY_NODE
from haulage.runtime.stack import Process
from haulage.sim.sensors.road_scanner import ANGLES_RAD, RATE_HZ, RoadScanner, RoadSurface
from haulage.sim.sitegen.proving_road import ProvingRoad, is_sighting_of
from haulage.sim.world.obstacles import Obstacle, ObstacleKind
from haulage.site.fleet import Truck
from haulage.site.transforms import Link

SENSORS = topics.ODOMETRY, topics.ROAD_GYRO, topics.ROAD_SCAN
UPRIGHT = Mount(7.0).pose
UPSIDE_DOWN = UPRIGHT._replace(roll_rad=math.pi)


@pytest.mark.parametrize(
    "pose", [UPSIDE_DOWN, UPRIGHT._replace(y_m=1.5, z_m=3.6, roll_rad=0.03, yaw_rad=-0.15)]
)
def test_a_rock_is_placed_right_from_any_stated_pose(pose):
    road = ProvingRoad(50, 1)
    road.put(ObstacleKind.ROCK, 30, 1, 0.5, 0.5, 0.4)
    trial = road.drive(10.0, Mount.at(pose))
    assert trial.found
    assert all(is_sighting_of(seen, road.obstacles[0], 0.4) for seen in trial.found)


@pytest.mark.parametrize(
    ("pose", "cause"),
    [
        (UPSIDE_DOWN, "upside down"),
        (UPRIGHT._replace(pitch_rad=UPRIGHT.pitch_rad + math.radians(5)), "5° off: its pitch"),
        (UPRIGHT._replace(roll_rad=math.radians(6)), "6° off: its roll"),
    ],
)
def test_a_mount_that_is_not_as_stated_is_named_and_its_scans_are_not_used(pose, cause):
    road = ProvingRoad(120, 2)
    road.put(ObstacleKind.ROCK, 130, 0, 0.5, 0.5, 0.4)
    trial = road.drive(10.0, Mount.at(pose), stated=Mount.at(UPRIGHT))
    assert cause in trial.mount_fault
    assert trial.found == []
    assert not trial.sweeps[-1][0].seen.any()


@pytest.mark.parametrize("pitch_rad", [0.0, -0.2, 1.2])
def test_a_pose_that_cannot_scan_the_road_is_refused(pitch_rad):
    with pytest.raises(ValueError, match="onto the road"):
        Mount.at(UPRIGHT._replace(pitch_rad=pitch_rad))


def driven(site, model, frame):
    """Drive east past a rock, with the scanner upside down and /tf_static saying so."""
    settings = {EVERY_NODE: {"truck": "t", "role": "active"}}
    bus = Bus(Mine(site, [Truck.standard("t", model, "L1")], lambda: None), settings, 0)
    bus.start(Process(("hazards",), "t"))
    send = {it: bus.outside.writer(it, "t") for it in (*SENSORS, topics.TF_STATIC)}
    limits = []
    bus.outside.reader(topics.SPEED_LIMIT, "t", limits.append)
    send[topics.TF_STATIC]([Link("base_link", "sick", UPSIDE_DOWN)], 0.0)
    times_s = np.arange(0, 4, 1 / RATE_HZ)
    track = np.outer(times_s, [1, 10, 0, 0, 0, 0]) + np.array([0, 200, -2, 0, 10, 0])
    scanner = RoadScanner(RoadSurface(site.outline, 0), Mount.at(UPSIDE_DOWN), 0)
    scans = scanner.scan(track, [Obstacle(ObstacleKind.ROCK, 245, 1, 0.6, 0.6, 0.5)])
    for (at_s, x, y, *_), ranges_m, rates in zip(track, scans, scanner.rates(track), strict=True):
        bus.run(at_s)
        send[topics.ODOMETRY](Odometry(x, y, 0.0, 10.0), at_s)
        send[topics.ROAD_GYRO](rates[1:].tolist(), at_s)
        send[topics.ROAD_SCAN]((ANGLES_RAD, ranges_m, frame), at_s)
    return bus.component("hazards", "t"), limits[-1]


def test_the_component_takes_the_pose_from_tf_static(pit, model):
    hazards, limit = driven(pit, model, "sick")
    assert [(round(it.x), round(it.y)) for it in hazards.agent.belief.hazards] == [(245, 1)]
    assert limit.speed_mps > 0


def test_an_unknown_frame_stops_the_truck(pit, model):
    hazards, limit = driven(pit, model, "laser")
    assert (limit.speed_mps, hazards.health()[0]) == (0, ERROR)
    assert "its road scanner: the frame 'laser' is unknown" in limit.reason
