"""The road restrictions that one truck reports to traffic and dispatch."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from haulage.messages import Restriction
from haulage.site.model import Road


class Reports:
    """A restriction stands while all the obstacles that caused it are in the truck's belief."""

    def __init__(self) -> None:
        self._causes: dict[Restriction, set[str]] = {}
        self._closure: Restriction | None = None
        """The closure for the present window."""

    @property
    def restrictions(self) -> tuple[Restriction, ...]:
        return tuple(self._causes)

    def keep(self, believed: Iterable[str]) -> None:
        ids = set(believed)
        self._causes = {rule: causes for rule, causes in self._causes.items() if causes <= ids}

    def close(self, road: Road, causes: Sequence[str]) -> None:
        self.reopen()
        self._closure = replace(_about(road, "no way past", causes), closed=True)
        self._causes[self._closure] = set(causes)

    def reopen(self, passed: Sequence[str] = ()) -> None:
        """Withdraw the present window's closure, and any for obstacles that can be `passed`."""
        self._causes = {
            rule: causes
            for rule, causes in self._causes.items()
            if not (rule == self._closure or (rule.closed and causes <= set(passed)))
        }
        self.turn_away()

    def turn_away(self) -> None:
        """Leave the closure standing, since the truck has been sent another way."""
        self._closure = None

    def single_file(self, road: Road, causes: Sequence[str]) -> None:
        if causes:
            rule = replace(_about(road, "one lane is blocked by", causes), single_file=True)
            said = (r for r in self._causes if replace(r, reason=rule.reason) == rule)
            if not any(said):
                self._causes[rule] = set(causes)


def _about(road: Road, words: str, causes: Sequence[str]) -> Restriction:
    return Restriction(road.source, road.target, reason=f"{words} {', '.join(sorted(set(causes)))}")
