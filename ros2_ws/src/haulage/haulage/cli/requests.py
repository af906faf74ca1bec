"""`haulage requests`."""

import typer

app = typer.Typer(help="The request server.", no_args_is_help=True)
