"""Closures that no script made are in the run's log."""

from haulage.messages.traffic import Restriction, Restrictions
from haulage.sim.restriction_log import RestrictionLog
from haulage.sim.scenarios.events import Event


def test_a_closure_is_logged_once_from_its_issue_to_its_lifting():
    scripted, rock = Restriction("A", "B", True), Restriction("B", "C", True, reason="a rock")
    log = RestrictionLog(events := [Event(scripted, 0, 60).interruption])
    log.note(1, Restrictions("operator", (scripted,)))
    log.note(10, Restrictions("base", (rock,)))
    log.note(20, Restrictions("operator"))
    log.note(30, Restrictions("base", (rock,)))
    log.note(40, Restrictions("base"))
    assert [event[:3] for event in events[1:]] == [
        (10, 40, "the road between B and C is closed, by base: a rock")
    ]
