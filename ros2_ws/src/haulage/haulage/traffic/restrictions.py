"""What all issuers' restrictions come to, road by road."""

from collections.abc import Iterable
from math import inf

from haulage.messages import Restriction
from haulage.site.model import Site
from haulage.site.network import Move

Way = tuple[str, str]


def check_restrictions(site: Site, restrictions: Iterable[Restriction]) -> list[str]:
    """Name each restriction that is for no road of the site."""
    return [
        f"{site.name} has no road between {rule.source} and {rule.target}"
        for rule in restrictions
        if site.ways.keys().isdisjoint([(rule.source, rule.target), (rule.target, rule.source)])
    ]


class Rules:
    """The strictest restriction holds, in both directions."""

    def __init__(self, restrictions: Iterable[Restriction] = ()) -> None:
        self.shut: dict[Way, str] = {}
        """For each way that no truck may enter, what a truck at it waits for."""
        self.limits_mps: dict[Way, float] = {}
        self.single_file: set[Way] = set()
        for rule in restrictions:
            road = f"the road between {rule.source} and {rule.target}"
            for way in ((rule.source, rule.target), (rule.target, rule.source)):
                if rule.closed:
                    self.shut[way] = f"{road} to reopen"
                elif rule.reserved_for:
                    self.shut.setdefault(way, f"{rule.reserved_for} to be done with {road}")
                if 0 < rule.speed_mps < self.limits_mps.get(way, inf):
                    self.limits_mps[way] = rule.speed_mps
                if rule.single_file:
                    self.single_file.add(way)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Rules) and vars(self) == vars(other)

    def bar(self, move: Move) -> str:
        """Say why a move may not be begun, if so. A truck may always leave a road that it is on.

        To swing into a road is to enter it.
        """
        entered = move.entered if self.shut else ()
        return next((self.shut[way] for way in entered if way in self.shut), "")

    def limit_mps(self, move: Move) -> float:
        return min((self.limits_mps.get(way, inf) for way in move.ways), default=inf)

    def timed(self, move: Move) -> Move:
        return move.slowed(self.limit_mps(move)) if self.limits_mps else move
