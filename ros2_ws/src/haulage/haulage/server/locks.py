"""Who may lift whose lock. A stop, a closure and a take-out are each one person's lock."""

from collections.abc import Collection, Iterable, Sequence
from typing import TYPE_CHECKING

from haulage.dispatch.ledger.store import ConflictError
from haulage.errors import InputError
from haulage.server.roles import ForbiddenError

if TYPE_CHECKING:
    from haulage.server.actions import Action

LOOK_AGAIN = "check the present state first"


def is_own(lock: "Action", action: "Action") -> bool:
    """A name that is only typed beside the shared token never stands for an account."""
    is_same_name = lock.operator.casefold() == action.operator.casefold()
    return is_same_name and (action.verified or not lock.verified)


def holders(locks: Iterable["Action"]) -> str:
    return " and ".join(dict.fromkeys(lock.operator for lock in locks))


def locks_to_lift(
    action: "Action",
    standing: Sequence["Action"],
    undoing: int | None,
    numbers: Collection[int],
    may_override: bool,
) -> list["Action"]:
    """Return which of the locks on its subject an undoing lifts, or refuse it.

    It lifts those with the given `numbers`, or else its sender's own. One who `may_override` can
    name other people's, with a reason. The shared token can lift a lone lock that is no account's.
    """
    if standing and undoing is not None and (newest := standing[-1]).number != undoing:
        raise ConflictError(f"{newest.operator} has since {newest.what}; {LOOK_AGAIN}")
    if gone := set(numbers) - {lock.number for lock in standing}:
        raise ConflictError(f"lock {min(gone)} has since been lifted or renewed; {LOOK_AGAIN}")
    own = [lock for lock in standing if is_own(lock, action)]
    chosen = [lock for lock in standing if lock.number in numbers] or own or list(standing)
    others = [lock for lock in chosen if lock not in own]
    if not others or not (action.verified or standing[0].verified or standing[1:]):
        return chosen
    held = f"the lock of {holders(others)} stands"
    if not may_override:
        refusal = ForbiddenError if action.verified else ConflictError
        who = "its holder, signed in," if any(lock.verified for lock in others) else "its holder"
        raise refusal(f"{held}, and only {who} or a supervisor can lift it")
    if not numbers:
        listed = [lock.number for lock in others]
        raise ConflictError(f'{held}; to override, give "lifts": {listed} and a reason as the note')
    if not action.note:
        raise InputError(f"note: give a reason for lifting the lock of {holders(others)}")
    return chosen
