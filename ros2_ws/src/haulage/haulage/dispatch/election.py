"""Leader election: which truck claims the token from the store, and when the leader steps down.

The store grants the token, so a wrong decision here only costs time.
"""

from math import inf

from haulage.messages import Phase, TruckStatus
from haulage.messages.dispatch import Candidacy

BEACON_S = 0.25
TURN_S = 0.5
"""A truck waits this long for each better candidate, before it claims a free token itself."""
STEP = 0.25
"""Load scores are rounded to steps of this size, so that noise does not reorder the trucks."""
AT_WORK, CUT_OFF, FAULTY = 0.25, 2.0, 4.0
"""What an assigned load, a failed call to the server and a fault add to a truck's load score."""
MARGIN = 0.75
OUTDONE_S = 10.0
LEAST_TENURE_S = 30.0
"""The leader's minimum term. After it, the leader steps down when its load score has exceeded
another truck's by `MARGIN` for `OUTDONE_S` without a break."""


def burden(load_per_core: float, status: TruckStatus, is_cut_off: bool) -> float:
    state = AT_WORK * (status.phase is not Phase.IDLE) + FAULTY * bool(status.fault)
    return round(min(load_per_core, 1.5) / STEP) * STEP + state + CUT_OFF * is_cut_off


class Election:
    def __init__(self, truck: str, silence_s: float, now_s: float) -> None:
        self.own = Candidacy(truck)
        self._silence_s = silence_s
        self._candidates: dict[str, tuple[Candidacy, float]] = {}
        self._free_s = now_s + 2 * BEACON_S
        self._exceeded_s = inf

    def on_candidacy(self, candidacy: Candidacy, now_s: float) -> None:
        if candidacy.truck != self.own.truck:
            self._candidates[candidacy.truck] = candidacy, now_s

    def others(self, now_s: float) -> list[Candidacy]:
        return [
            other for other, at_s in self._candidates.values() if now_s - at_s < self._silence_s
        ]

    def should_claim(self, now_s: float) -> bool:
        others, own = self.others(now_s), self.own
        if any(other.term for other in others):
            self._free_s = now_s
            return False
        better = sum((other.burden, other.truck) < (own.burden, own.truck) for other in others)
        return now_s >= self._free_s + better * TURN_S

    def should_release(self, now_s: float, won_s: float) -> bool:
        self._free_s = now_s
        if any(other.burden + MARGIN <= self.own.burden for other in self.others(now_s)):
            self._exceeded_s = min(self._exceeded_s, now_s)
        else:
            self._exceeded_s = inf
        return now_s >= max(self._exceeded_s + OUTDONE_S, won_s + LEAST_TENURE_S)
