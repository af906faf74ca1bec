"""The routes that sign in, sign out, and say who the caller is."""

import base64
from collections.abc import Callable
from math import ceil, inf

import anyio
from fastapi import APIRouter, HTTPException, Request
from pydantic import BaseModel, Field

from haulage.server.accounts import LONGEST_NAME, Accounts
from haulage.server.expiry import LIFETIME_S, TICKET_HEADER, Tickets
from haulage.server.middleware import MOST_CLIENTS, address_of, credential_of
from haulage.server.request_routes import NEEDS_TOKEN
from haulage.server.roles import PEOPLE, SESSION_PATH, Caller, Role, caller_of

TRIES, WAIT_S = 5, 30.0
"""After so many wrong passwords for one name, that address must wait between tries."""
BASIC: dict[str, object] = {"security": [{"HTTPBasic": []}]}


class Session(BaseModel):
    name: str = Field(description="Of the account or the truck. The shared token has none.")
    role: Role | None
    shared_token: bool
    may: list[Role] = Field(description="The roles whose routes the caller may use.")
    ticket: str = Field(
        description=f"An action sent with it as {TICKET_HEADER} expires {LIFETIME_S:g} s from now."
    )


class SignedIn(Session):
    token: str = Field(description="The session's bearer token.")


def session_routes(accounts: Accounts, tickets: Tickets, steady: Callable[[], float]) -> APIRouter:
    router = APIRouter(tags=["session"])
    failures: dict[tuple[str, str], tuple[int, float]] = {}
    hashing = anyio.Lock()  # One hash takes 64 MB, and must leave the cores to stops.

    def session(caller: Caller) -> Session:
        return Session(
            name=caller.name,
            role=caller.role,
            shared_token=caller.has_shared_token,
            may=[role for role in PEOPLE if caller.may(role)],
            ticket=tickets.issue(),
        )

    @router.get(SESSION_PATH)
    async def describe_the_caller(http: Request) -> Session:
        return session(caller_of(http.scope))

    @router.post(SESSION_PATH, status_code=201, openapi_extra=BASIC)
    async def sign_in(http: Request) -> SignedIn:
        """Give the name and the password by HTTP basic authentication, in UTF-8."""
        name, password = _name_and_password(credential_of(http.scope, "basic"))
        who = address_of(http.scope), "".join(name.casefold().split())[:LONGEST_NAME]
        async with hashing:
            count, last_s = failures.get(who, (0, -inf))
            if count >= TRIES and (wait_s := ceil(last_s + WAIT_S - steady())) > 0:
                text = f"too many wrong passwords; try again in {wait_s} s"
                raise HTTPException(429, text, {"Retry-After": str(wait_s)})
            token = await anyio.to_thread.run_sync(accounts.sign_in, name, password)
            failures.pop(who, None)
            if not token:
                failures[who] = count + 1, steady()
                if len(failures) > MOST_CLIENTS:
                    del failures[next(iter(failures))]
                raise HTTPException(401, "the name or the password is wrong")
        return SignedIn(token=token, **session(accounts.caller(token)).model_dump())

    @router.delete(SESSION_PATH, dependencies=NEEDS_TOKEN)
    def sign_out(http: Request) -> Session:
        """End the caller's session. Their locks stay."""
        if not caller_of(http.scope).is_known:
            raise HTTPException(401, "you are not signed in", {"WWW-Authenticate": "Bearer"})
        accounts.sign_out(credential_of(http.scope))
        return session(Caller())

    return router


def _name_and_password(encoded: str) -> tuple[str, str]:
    try:
        name, password = base64.b64decode(encoded).decode().split(":", 1)
    except ValueError:
        raise HTTPException(401, "give a name and a password, by basic authentication") from None
    return name, password
