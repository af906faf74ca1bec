"""Logging the closures and speed limits that operators, trucks and base stations issue in a run."""

from haulage.messages.traffic import Restriction, Restrictions
from haulage.sim.metrics.records import Interruption
from haulage.sim.scenarios.events import Event


class RestrictionLog:
    """Adds to a run's `interruptions`, which already have its scripted events."""

    def __init__(self, interruptions: list[Interruption]) -> None:
        self._log = interruptions
        self._in_force: dict[tuple[str, Restriction], int] = {}

    def note(self, now_s: float, message: Restrictions) -> None:
        stated = dict.fromkeys((message.issuer, rule) for rule in message.restrictions)
        for key in [k for k in self._in_force if k[0] == message.issuer and k not in stated]:
            index = self._in_force.pop(key)
            self._log[index] = self._log[index]._replace(end_s=now_s)
        for issuer, rule in (key for key in stated if key not in self._in_force):
            began = Event(rule, now_s).interruption
            if not any(each.text == began.text and now_s < each.end_s for each in self._log):
                self._in_force[issuer, rule] = len(self._log)
                why = f": {rule.reason}" if rule.reason else ""
                self._log.append(began._replace(text=f"{began.text}, by {issuer}{why}"))
