"""`haulage radio`."""

import json
import secrets
import signal
import time
from contextlib import closing
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from haulage.cli.options import Json, Seed, finite, positive
from haulage.cli.terminal import note
from haulage.errors import InputError, JobError

app = typer.Typer(help="Check and emulate XBee radios, and make a site key.", no_args_is_help=True)

POLL_S = 0.002
IDLE_S = 0.05


class Firmware(StrEnum):
    IEEE_802_15_4 = "802.15.4"
    ZIGBEE = "zigbee"
    DIGIMESH = "digimesh"


@app.command()
def emulate(
    radios: Annotated[int, typer.Option(min=1, max=200, help="The number of radios.")] = 2,
    api_mode: Annotated[int, typer.Option(min=0, max=2, help="1 or 2; 0 is transparent.")] = 1,
    family: Annotated[Firmware, typer.Option(help="The firmware family.")] = Firmware.DIGIMESH,
    baud: Annotated[
        int | None, typer.Option(help="Answer only at this baud rate.", show_default="any")
    ] = None,
    spacing_m: Annotated[
        float, typer.Option(min=0, callback=finite, help="The distance between radios in a row.")
    ] = 0.0,
    range_m: Annotated[float, typer.Option(callback=positive, help="The radio range.")] = 300.0,
    loss: Annotated[float, typer.Option(min=0, max=1, callback=finite, help="Loss per try.")] = 0.0,
    kbps: Annotated[float, typer.Option(callback=positive, help="The channel's bit rate.")] = 128.0,
    seed: Seed = 0,
) -> None:
    """Print the ports of some emulated radios as JSON, then serve until interrupted."""
    from haulage.radio.air import Air, Channel
    from haulage.radio.frames import Family
    from haulage.radio.module import RATES, Module
    from haulage.radio.terminals import Terminals

    if baud not in (None, *RATES):
        raise InputError(f"--baud is {baud}, not one of {', '.join(map(str, RATES))}")
    modules = [Module(number, Family(family.value), api_mode, baud) for number in range(radios)]
    for number, module in enumerate(modules):
        module.position = number * spacing_m, 0.0
    signals: list[int] = []
    for stop in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(stop, lambda received, _: signals.append(received))
    with closing(Terminals(Air(modules, Channel(range_m, loss, 1000 * kbps), seed))) as terminals:
        addresses = [f"{module.address:016X}" for module in modules]
        print(json.dumps({"ports": terminals.ports, "addresses": addresses}), flush=True)
        while not signals:
            terminals.wait(POLL_S if any(module.is_busy for module in modules) else IDLE_S)
            terminals.listen(now_s := time.monotonic())
            terminals.deliver(now_s)


@app.command()
def check(
    port: Annotated[str, typer.Argument(help="A serial port, such as /dev/ttyUSB0.")],
    baud: Annotated[int, typer.Option(min=1, help="The radio's baud rate (BD).")] = 115200,
    as_json: Json = False,
) -> None:
    """Identify the XBee on a port, or report why it cannot be used."""
    from haulage.radio.xbee import XBee

    with closing(XBee(port, baud)) as radio:
        started_s, has_said = time.monotonic(), False
        while not (radio.family or radio.fault):
            radio.poll(now_s := time.monotonic())
            time.sleep(5 * POLL_S)
            if now_s - started_s > 2 and not has_said:
                note("No answer yet. Trying other modes and baud rates takes up to 25 s.")
                has_said = True
        if not radio.family:
            raise (JobError if Path(port).is_char_device() else InputError)(radio.fault)
        found = {
            "family": radio.family,
            "api_mode": radio.api_mode,
            "address": f"{radio.address:016X}",
        }
    text = "{port}: {family} in API mode {api_mode}, address {address}".format(port=port, **found)
    print(json.dumps(found) if as_json else text)


@app.command()
def key(file: Annotated[Path, typer.Argument(help="A new file.")]) -> None:
    """Make a site key. Every truck and base station needs a copy."""
    from haulage.radio.envelope import KEY_BYTES, write_key

    write_key(file, secrets.token_bytes(KEY_BYTES))
    note(f"Wrote a site key to {file}")
