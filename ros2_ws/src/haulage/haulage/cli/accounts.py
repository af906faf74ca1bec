"""`haulage accounts`."""

import json
import sys
from dataclasses import asdict
from getpass import getpass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from haulage.cli.options import Json
from haulage.cli.terminal import note
from haulage.errors import InputError, quoted, suggestion

if TYPE_CHECKING:
    from haulage.server.accounts import Accounts
    from haulage.server.roles import Role

app = typer.Typer(
    help="People's accounts and trucks' credentials. A change holds at once on a running server.",
    no_args_is_help=True,
)
ROLES = "viewer, dispatcher, operator or supervisor"
STORE = Path("requests.db")

Name = Annotated[str, typer.Argument(help="The account's name, as the log shows it.")]
Store = Annotated[Path, typer.Option(help="The request store. The accounts are kept beside it.")]


@app.command()
def add(name: Name, role: Annotated[str, typer.Option(help=ROLES)], store: Store = STORE) -> None:
    """Add a person. The password is asked for, or read from standard input."""
    chosen = _role(role)
    name = _accounts(store).add(name, chosen, _password())
    _warn_if_missing(store)
    print(f"Added {name}, as {chosen}.")


@app.command("list")
def list_(store: Store = STORE, as_json: Json = False) -> None:
    """List the accounts, and the trucks that have a credential."""
    from rich.console import Console
    from rich.table import Table

    accounts = _accounts(store)
    people, trucks = accounts.people(), accounts.trucks()
    _warn_if_missing(store)
    if as_json:
        print(json.dumps({"accounts": [asdict(person) for person in people], "trucks": trucks}))
        return
    table = Table("name", "role", "sessions", "tokens")
    for person in people:
        table.add_row(*map(str, asdict(person).values()))
    for truck in trucks:
        table.add_row(truck, "truck", "", "1")
    Console(markup=False, emoji=False).print(table)


@app.command()
def role(
    name: Name, role: Annotated[str, typer.Argument(help=ROLES)], store: Store = STORE
) -> None:
    """Change a person's role."""
    _accounts(store).set_role(name, _role(role))
    print(f"{name} now has the role {_role(role)}.")


@app.command()
def password(name: Name, store: Store = STORE) -> None:
    """Set a new password, and end the account's sessions and tokens."""
    _accounts(store).set_password(name, _password())
    print(f"{name} has a new password, and is signed out everywhere.")


@app.command()
def sign_out(name: Name, store: Store = STORE) -> None:
    """End an account's sessions and tokens. Its password still works."""
    _accounts(store).sign_out_everywhere(name)
    print(f"{name} is signed out everywhere.")


@app.command()
def token(name: Name, store: Store = STORE) -> None:
    """Print a token that acts as an account until it is revoked, for a program or a wall screen."""
    print(_accounts(store).new_token(name))


@app.command()
def truck(
    name: Annotated[str, typer.Argument(help="The truck's name in the fleet table.")],
    out: Annotated[Path, typer.Option(help="A new file, to be the truck's token_file.")],
    store: Store = STORE,
) -> None:
    """Make a credential that speaks only for one truck. It replaces that truck's last one."""
    from haulage.server.access import write_token

    with _accounts(store).new_truck_credential(name) as credential:
        write_token(out, credential)
    _warn_if_missing(store)
    print(f"Wrote the credential of {name} to {out}.")


@app.command()
def revoke(
    name: Annotated[str, typer.Argument(help="An account, or with --truck a truck.")],
    is_truck: Annotated[bool, typer.Option("--truck", help="Revoke a truck's credential.")] = False,
    store: Store = STORE,
) -> None:
    """Remove an account with its sessions and tokens. Its locks stay, for a supervisor to lift."""
    accounts = _accounts(store)
    (accounts.revoke_truck if is_truck else accounts.revoke)(name)
    print(f"Revoked {name}.")


def _accounts(store: Path) -> "Accounts":
    from haulage.server.accounts import Accounts, accounts_path

    if store.is_dir():
        raise InputError(f"{store}: is a folder; name the request store, such as {store / STORE}")
    return Accounts(accounts_path(store))


def _warn_if_missing(store: Path) -> None:
    if not store.exists():
        note(f"warning: there is no request store at {store} yet; check --store")


def _role(name: str) -> "Role":
    from haulage.server.roles import PEOPLE, Role

    if name.casefold() not in PEOPLE:
        raise InputError(
            f"role {quoted(name)}: must be {ROLES}{suggestion(name, map(str, PEOPLE))}"
        )
    return Role(name.casefold())


def _password() -> str:
    if not sys.stdin.isatty():
        try:
            return sys.stdin.buffer.readline(2**12).decode("utf-8-sig").rstrip("\r\n")
        except UnicodeDecodeError:
            raise InputError("standard input: the password is not UTF-8 text") from None
    if (first := getpass("Password: ")) != getpass("Again: "):
        raise InputError("the two passwords differ")
    return first
