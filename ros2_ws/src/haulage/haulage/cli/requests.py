"""`haulage requests`."""

import json
import signal
import time
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Annotated

import typer

from haulage.cli.options import Json, SiteArgument
from haulage.cli.terminal import counted, note
from haulage.errors import JobError

app = typer.Typer(help="The request server.", no_args_is_help=True)


@app.command()
def serve(
    site: SiteArgument,
    store: Annotated[Path, typer.Option(help="The SQLite file.")] = Path("requests.db"),
    fleet: Annotated[
        Path | None, typer.Option(help="A table of trucks, to refuse impossible requests at once.")
    ] = None,
    requests: Annotated[
        Path | None, typer.Option(help="A table of requests to start with.")
    ] = None,
    host: Annotated[str, typer.Option(help="The address to listen on.")] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 takes any free one.")] = 8642,
    token_file: Annotated[
        Path | None,
        typer.Option(help="Made if it is missing.", show_default="the store's name, with .token"),
    ] = None,
    as_json: Json = False,
    tls_cert: Annotated[Path | None, typer.Option(help="Serve https, with this PEM file.")] = None,
    tls_key: Annotated[Path | None, typer.Option(help="The certificate's private key.")] = None,
    closed_reading: Annotated[
        bool, typer.Option("--closed-reading", help="Reading needs a credential too.")
    ] = False,
    shared_token: Annotated[
        bool, typer.Option(help="Accept the token file's token, beside accounts and trucks' own.")
    ] = True,
) -> None:
    """Serve the page and the API without ROS, until interrupted. It prints the page's link."""
    from haulage.server.access import Security, link, own_token
    from haulage.server.control.control_room import ControlRoom
    from haulage.server.control.routes import control_routes
    from haulage.server.intake import RequestIntake
    from haulage.server.serving import Server
    from haulage.site.fleet import read_fleet
    from haulage.site.geojson import load_site

    mine = load_site(site)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with ExitStack() as closing, suppress(KeyboardInterrupt):
        intake = RequestIntake(store, mine, read_fleet(fleet, mine) if fleet else ())
        closing.callback(intake.database.close)
        token = own_token(token_file or store.with_name(f"{store.name}.token"))
        if requests:
            rows, new = intake.submit_table(requests)
            note(f"{requests}: {counted(rows, 'request')}, {new:,} new")
        security = Security(tls_cert, tls_key, closed_reading, shared_token)
        routers = [control_routes(ControlRoom(intake, is_linked=False))]
        server = Server(intake, token, host, port, routers, security)
        closing.callback(server.close)
        if warning := security.warning(host):
            note(f"warning: {warning}")
        found = {"url": server.url, "link": link(server.url, token), "token": token}
        if not shared_token:
            found |= {"link": server.url, "token": ""}
        print(json.dumps(found) if as_json else found["link"], flush=True)
        while server.is_running:
            time.sleep(0.5)
        raise JobError("the request server stopped")
