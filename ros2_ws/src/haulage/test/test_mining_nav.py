"""The shipped weights in a closed loop, on a mine that they were not trained on."""

import json
from dataclasses import replace
from itertools import islice

import gymnasium
import numpy as np
import pytest
import shapely
from gymnasium.utils.env_checker import check_env
from sketches import PIT

from haulage.driving.driver import Driver
from haulage.driving.fusion.fast import FastNetwork
from haulage.driving.fusion.prediction import Lateral
from haulage.driving.fusion.weights import SHIPPED, read_weights, untrained
from haulage.paths.surveyor import survey
from haulage.sim.mining_nav import courses
from haulage.sim.mining_nav.courses import Bend, Courses, Task
from haulage.sim.mining_nav.episode import Ending, Handicaps
from haulage.sim.mining_nav.evaluation import Evaluation, scores
from haulage.sim.scenarios.data_collection import demonstrations
from haulage.sim.scenarios.route_sampler import crossings, forward_stretches
from haulage.sim.sitegen.training_pits import generated_pit

UNSEEN = 9000
ID = "haulage.sim.mining_nav.environment:MiningNav-v0"


@pytest.fixture(scope="module")
def mine(model):
    return survey(generated_pit(UNSEEN), model)


@pytest.fixture(scope="module")
def shipped():
    return read_weights(SHIPPED)


@pytest.fixture
def short_lanes(monkeypatch):
    monkeypatch.setattr(courses, "LANE_M", 200.0)


def passes(mine, task, weights, episodes, **handicaps):
    network = FastNetwork(weights) if weights else None
    results = Evaluation(mine, task, 0).results(episodes, network, handicaps=Handicaps(**handicaps))
    return [result.outcome.ending is Ending.SUCCESS for result in results]


def test_the_shipped_weights_are_small_and_say_what_they_drive(shipped, model):
    assert SHIPPED.stat().st_size < 10e6
    assert shipped.truck == model.name


@pytest.mark.usefixtures("short_lanes")
@pytest.mark.parametrize(("task", "episodes"), [(Task.LANE, 2), (Task.RECOVERY, 6)])
def test_the_shipped_weights_drive_and_random_ones_do_not(mine, shipped, task, episodes):
    assert all(passes(mine, task, shipped, episodes))
    assert not any(passes(mine, task, untrained(0, shipped.profile), episodes))


@pytest.mark.usefixtures("short_lanes")
@pytest.mark.parametrize("on_left", [False, True])
def test_the_lidar_alone_keeps_the_lane_on_either_side(mine, model, shipped, on_left):
    mine = survey(replace(mine.site, drives_on_left=True), model) if on_left else mine
    assert all(passes(mine, Task.LANE, shipped, 1, gnss_loss=1.0))
    assert not any(passes(mine, Task.LANE, shipped, 1, gnss_loss=1.0, has_lidar=False))


def test_the_tracker_can_pass_each_recovery_and_the_score_has_wilsons_interval(mine):
    total = scores(list(Evaluation(mine, Task.RECOVERY, 1).results(6, None)))
    assert (total["successes"], total["interval"]) == (6, [0.61, 1.0])
    assert total["largest_offset_m"] >= 1


def test_a_users_driver_is_scored_by_the_same_rules(mine):
    class FullLock(Driver):
        def drive(self, now_s, motion, place, baseline):
            return replace(baseline, steering_rad=self.model.max_steering_rad)

    (result,) = Evaluation(mine, Task.RECOVERY, 1).results(1, None, driver_class=FullLock)
    assert result.outcome.ending is Ending.INTERVENTION


@pytest.mark.usefixtures("short_lanes")
def test_leeway_puts_the_take_over_further_out(mine, shipped):
    network, evaluation = FastNetwork(shipped), Evaluation(mine, Task.LANE, 0)
    blind = (Handicaps(gnss_loss=1, has_lidar=False, leeway_m=metres) for metres in (0, 1.5))
    strict, lenient = (next(evaluation.results(1, network, handicaps=each)) for each in blind)
    assert strict.driven_m < lenient.driven_m
    assert np.abs(strict.track[:, 2]).max() < 1.7


def test_demonstrations_at_junctions_have_more_turns(mine, monkeypatch):
    """The shares are about 0.5 and 0.4, so it takes many frames. Their scans do not matter."""
    monkeypatch.setattr("haulage.sim.sensors.suite.Suite.scan", lambda *_: np.zeros((1, 4)))

    def turning_share(junctions):
        frames = islice(demonstrations(mine, 0, "haul16", junctions=junctions), 1500)
        return np.mean([frame.told.lateral != Lateral.STRAIGHT for frame in frames])

    assert turning_share(True) > turning_share(False)
    for before, turn, after in crossings(mine, forward_stretches(mine)):
        assert (before.target, turn.target) == (turn.source, after.source)


def test_in_a_dagger_round_the_network_drives_and_the_tracker_labels(mine, shipped):
    class Watched(FastNetwork):
        calls = 0

        def predict(self, voxels, situation):
            self.calls += 1
            return super().predict(voxels, situation)

    frame = next(demonstrations(mine, 0, "haul16", network := Watched(shipped), junctions=True))
    assert network.calls > 50
    assert len(frame.scan) > 1000


def test_courses_are_what_the_tasks_ask_for(mine):
    there, back = (Courses(mine, Task.LANE).course(0, number) for number in range(2))
    assert there.kind.split(" to ") == back.kind.split(" to ")[::-1]
    trip = Courses(mine, Task.NAVIGATION).course(0, 0)
    line = shapely.LineString(trip.route.path.poses[:, :2])
    forks = [node for name, node in mine.site.nodes.items() if name.startswith("J")]
    assert min(line.distance(shapely.Point(node.position[:2])) for node in forks) < 15
    for bend, side in ((Bend.LEFT, 1), (Bend.RIGHT, -1)):
        course = Courses(mine, Task.RECOVERY, bend).course(0, 0)
        path, span_m = course.route.path, (course.start_m, course.start_m + 25)
        assert side * np.diff(np.interp(span_m, path.distance_m, path.poses[:, 2])) > 0.34
        assert (abs(course.left_m), abs(course.turn_rad)) == pytest.approx((1, np.radians(10)))


def test_a_seed_gives_one_pit_and_another_seed_another(mine):
    assert generated_pit(UNSEEN).outline.equals(mine.site.outline)
    assert not generated_pit(UNSEEN + 1).outline.equals(mine.site.outline)


def test_the_environment_suits_gymnasium_and_scores_anyones_driver(tmp_path):
    (site_file := tmp_path / "pit.geojson").write_text(json.dumps(PIT))
    environment = gymnasium.make(ID, site=site_file, task="recovery", bend="straight")
    check_env(environment.unwrapped, skip_render_check=True)

    def drive(gain):
        (seen, _), is_over = environment.reset(seed=3), False
        while not is_over:
            speed, _, _, _, offset_m, heading = seen["measurements"][:6]
            action = -gain * (0.14 * offset_m + 0.44 * heading), 0.2 * (speed < 0.5), 0, 0
            seen, _, is_over, _, info = environment.step(np.array(action, np.float32))
        return info["ending"]

    assert (drive(gain=1), drive(gain=0)) == ("success", "intervention")
    with pytest.raises(gymnasium.error.ResetNeeded):
        environment.step(np.zeros(4, np.float32))
