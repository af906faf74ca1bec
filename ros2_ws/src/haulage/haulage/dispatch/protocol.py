"""The protocol between a truck and the request store. Every call is idempotent."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from haulage.dispatch.work import Decision, LoadBook
from haulage.messages import Phase

LEASE_S = 1.5
"""The store keeps the token for its holder this long after each call."""


@dataclass(frozen=True)
class Report:
    """What the store needs of a truck's status."""

    truck: str
    phase: Phase = Phase.IDLE
    load: str = ""
    serial: int = 0
    delivered: str = ""
    returned: str = ""
    fault: str = ""
    silent: bool = False


@dataclass(frozen=True)
class Call:
    """With a `term` of zero it claims the token. With the present term it renews it and writes.

    `hears` counts the other trucks that the caller receives. `version` is that of its ledger.
    """

    truck: str
    term: int = 0
    lease_s: float = LEASE_S
    hears: int = 0
    version: str = ""
    reports: Sequence[Report] = ()
    decision: Decision | None = None
    refused: Mapping[str, str] = field(default_factory=dict)
    release: bool = False


@dataclass(frozen=True)
class Ledger:
    """The open work and the loads, with the count of all open requests and the latest refusals."""

    version: str = ""
    books: LoadBook = field(default_factory=LoadBook)
    open_requests: int = 0
    refused: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Reply:
    """`now_s` is the mine's time. Only the leader gets the ledger, and only if it has changed."""

    holder: str
    term: int
    now_s: float
    ledger: Ledger | None = None
