"""`haulage drive`."""

import typer

app = typer.Typer(help="The learned driver.", no_args_is_help=True)
