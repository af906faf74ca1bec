"""Who a caller is, and the role that each route needs."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import StrEnum
from typing import Any

from haulage.errors import InputError, quoted
from haulage.server.access import FLEET_PATH

CALLER = "haulage.caller"
"""Where a request's scope has its `Caller`."""
SESSION_PATH, ACTIONS_PATH = "/api/session", "/api/control/actions"
PICTURE_PATH = "/api/control/picture"


class ForbiddenError(InputError):
    """The caller is known, and may not do this."""


class Role(StrEnum):
    VIEWER = "viewer"
    DISPATCHER = "dispatcher"
    OPERATOR = "operator"
    SUPERVISOR = "supervisor"
    TRUCK = "truck"


PEOPLE = (Role.VIEWER, Role.DISPATCHER, Role.OPERATOR, Role.SUPERVISOR)
"""Each may do all that those before it may."""
CHANGES = {
    "/api/requests": Role.DISPATCHER,
    "/api/tables": Role.DISPATCHER,
    "/api/refuelled": Role.DISPATCHER,
    "/api/written-off": Role.DISPATCHER,
    "/api/cleared": Role.OPERATOR,
    ACTIONS_PATH: Role.OPERATOR,
    FLEET_PATH: Role.TRUCK,
}
"""For a change at or under each path. One that is not listed needs a supervisor."""


@dataclass(frozen=True)
class Caller:
    """An account, a truck, whoever has the shared token, or with no field set a stranger."""

    name: str = ""
    role: Role | None = None
    has_shared_token: bool = False

    @property
    def is_known(self) -> bool:
        return self.has_shared_token or self.role is not None

    def may(self, needed: Role) -> bool:
        if self.role in PEOPLE and needed in PEOPLE:
            return PEOPLE.index(self.role) >= PEOPLE.index(needed)
        return self.has_shared_token or self.role is needed

    def check_speaks_for(self, truck: str) -> None:
        if not self.has_shared_token and (self.role, self.name) != (Role.TRUCK, truck):
            raise ForbiddenError(
                f"the credential of {quoted(self.name)} cannot speak for {quoted(truck)}"
            )


def caller_of(scope: Mapping[str, Any]) -> Caller:
    caller: Caller = scope[CALLER]
    return caller


def needed_role(method: str, path: str, closed_reading: bool) -> Role | None:
    """Return None if anyone may call. The pages' own files hold nothing about the site."""
    if path == SESSION_PATH:
        return None
    if method in ("GET", "HEAD"):
        is_page = path in ("/", "/control") or path.startswith("/page/")
        return Role.VIEWER if closed_reading and not is_page else None
    listed = (role for top, role in CHANGES.items() if f"{path}/".startswith(f"{top}/"))
    return next(listed, Role.SUPERVISOR)
