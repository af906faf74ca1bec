"""The `haulage` command. Each command imports what it needs when it runs, so help is instant."""

import io
import os
import sys
from collections.abc import Callable
from importlib.metadata import entry_points

import typer

from haulage.cli import (
    accounts,
    allocate,
    backup,
    bench,
    cycle,
    drive,
    hazards,
    radio,
    requests,
    schedule,
    security_policy,
    simulate,
    site,
    study,
)
from haulage.errors import exit_on_error


def make_app() -> typer.Typer:
    app = typer.Typer(
        help="An open autonomous haulage stack for mines.",
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
    )
    for entry in entry_points(group="haulage.commands"):  # Those that need ROS.
        app.command(entry.name)(entry.load())
    commands: list[Callable[..., None]] = [simulate.simulate, cycle.cycle, study.study]
    commands += [schedule.schedule, allocate.allocate, bench.bench]
    commands += [backup.backup, backup.restore, security_policy.sros2_policy]
    for command in commands:
        app.command()(command)
    for group in (site, requests, accounts, drive, hazards, radio):
        app.add_typer(group.app, name=group.__name__.rpartition(".")[2])
    return app


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):  # A name need not fit the terminal's encoding.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with exit_on_error():
            make_app()(prog_name="haulage")
    except BrokenPipeError:  # As in `haulage schedule ... | head`.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)
