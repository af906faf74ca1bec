"""`haulage radio`."""

import typer

app = typer.Typer(help="XBee radios.", no_args_is_help=True)
