"""The released entry points of the radio, hazard and driving set-ups."""

from importlib import import_module

import numpy as np
import pytest

from haulage.hazards.agent import Agent
from haulage.hazards.roads import RoadMap
from haulage.hazards.sharing import Policy
from haulage.hazards.wire import Role
from haulage.radio.air import Channel
from haulage.site.model import Pace

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")


def test_a_contact_shares_records(pit):
    released, roads = import_module("haulage.sim.contact"), RoadMap(pit)
    agents = [Agent(f"a{n}", roads, b"key", n, Role.ACTIVE, Policy.PEER) for n in (1, 2)]
    agents[0].belief.merge(released.made_up_records(roads, 5, 0))
    contact = released.Contact(agents, Channel())
    contact.gather(0, 1)
    assert contact.run(5.0, lambda: contact.is_agreed) < 5.0
    assert len(agents[1].belief.records) == 5
    assert contact.radios[1].counts["received"] > 0


def test_a_hazard_shift_gives_its_looks_and_scores(pit, model):
    shift = import_module("haulage.sim.hazard_shift").HazardShift(pit, model, 1, 0.01, 1, 0.0)
    look, scores = shift.looks(0)[-1], import_module("haulage.sim.hazard_scores")
    assert look.believed[:2] == pytest.approx(look.true[:2], abs=0.5)
    assert scores.score(shift, scores.Network(0))["hazards"] == len(shift.hazards)


def test_lessons_are_frames(pit_survey):
    lessons = import_module("haulage.sim.lessons").lessons
    frame = next(lessons(pit_survey, 0, "haul16", pupil=None, junctions=True))
    assert len(frame.scan) > 1000
    assert np.isfinite(frame.labels).all()


def test_the_classical_driver_drives_until_it_is_killed(model, pit_survey, pit_network):
    proving = import_module("haulage.sim.proving")
    moves = pit_network.moves(Pace(True)).quickest("[B1]", "L1")
    route = pit_survey.route(1, [move.name for move in moves], Pace(True))
    driver = proving.Classical(model, route, 0, dies_s=3.0)
    run = proving.Run(proving.Ground(pit_survey.site), proving.Trial(model, route), driver)
    while run.now_s < 3.0:
        run.step()
    assert run.driven_m > 0.1
    assert driver.command(run.now_s, run.body.motion, run.limit_m) is None
