"""`haulage hazards`."""

import typer

app = typer.Typer(help="Road hazards.", no_args_is_help=True)
