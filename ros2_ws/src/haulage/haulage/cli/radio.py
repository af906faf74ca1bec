"""`haulage radio`."""

import json
import math
import re
import secrets
import signal
import time
from collections.abc import Callable
from contextlib import closing
from enum import StrEnum
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from haulage.cli.options import Json, Seed, finite, positive
from haulage.cli.terminal import note
from haulage.errors import InputError, JobError, quoted

if TYPE_CHECKING:
    from haulage.radio.xbee import XBee

app = typer.Typer(help="Check and emulate XBee radios, and make a site key.", no_args_is_help=True)

POLL_S = 0.002
IDLE_S = 0.05
TEST_FRAMES = 5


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
    coordinator: Annotated[
        bool, typer.Option(help="Whether the first Zigbee radio has formed a network.")
    ] = True,
) -> None:
    """Print the ports of some emulated radios as JSON, then serve until interrupted."""
    from haulage.radio.air import Air, Channel
    from haulage.radio.frames import Family
    from haulage.radio.module import RATES, Module
    from haulage.radio.terminals import Terminals

    if baud not in (None, *RATES):
        raise InputError(f"--baud is {baud}, not one of {', '.join(map(str, RATES))}")
    if not coordinator and family is not Firmware.ZIGBEE:
        raise InputError("--no-coordinator is for --family zigbee")
    modules = [Module(number, Family(family.value), api_mode, baud) for number in range(radios)]
    for number, module in enumerate(modules):
        module.position = number * spacing_m, 0.0
        if not coordinator:
            module.leave()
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
    to: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Also send test frames to this radio.")
    ] = None,
) -> None:
    """Identify the XBee on a port and test that it sends, or report why it cannot be used."""
    from haulage.radio.frames import BROADCAST, Family
    from haulage.radio.xbee import XBee

    if to is not None and not (re.fullmatch(r"[0-9A-Fa-f]{16}", to) and int(to, 16) > BROADCAST):
        raise InputError(f"--to {quoted(to)}: give a radio's 16 hex digits, as this command prints")
    with closing(XBee(port, baud)) as radio:
        if not _polled(radio, lambda: radio.family, 2.0) and not radio.fault:
            note("No answer yet. Trying other modes and baud rates takes up to 25 s.")
            _polled(radio, lambda: radio.family)
        if not radio.family:
            raise (JobError if Path(port).is_char_device() else InputError)(radio.fault)
        found: dict[str, object] = {
            "family": radio.family,
            "api_mode": radio.api_mode,
            "address": f"{radio.address:016X}",
        }
        if radio.family is Family.ZIGBEE:
            radio.probe()
            _polled(radio, lambda: radio.has_coordinator is not None)
        if problem := radio.fault or radio.warning:
            raise JobError(problem)
        _test_delivery(radio, BROADCAST, 1)
        found |= {"delivered": _test_delivery(radio, int(to, 16), TEST_FRAMES)} if to else {}
    text = "{port}: {family} in API mode {api_mode}, address {address}".format(port=port, **found)
    text += f"; {TEST_FRAMES} test frames were delivered to {to}" if to else ""
    print(json.dumps(found) if as_json else text)


def _polled(radio: "XBee", is_done: Callable[[], object], most_s: float = math.inf) -> bool:
    """Poll until that holds, the radio has a fault, or the time is up."""
    started_s = time.monotonic()
    while not (is_done() or radio.fault) and (now_s := time.monotonic()) - started_s < most_s:
        radio.poll(now_s)
        time.sleep(5 * POLL_S)
    return bool(is_done())


def _test_delivery(radio: "XBee", address: int, frames: int) -> int:
    """Return how many frames were delivered. Raises JobError unless all were."""
    from haulage.radio.frames import BROADCAST, Datagram
    from haulage.radio.xbee import PROBE, STATUS_S, cause_of

    causes = []
    for _ in range(frames):
        number = radio.send(Datagram(address, PROBE))
        if not _polled(radio, partial(radio.statuses.__contains__, number), 2 * STATUS_S):
            raise JobError(radio.fault or f"{radio.path}: the radio gave no transmit status")
        causes += [cause_of(status)] if getattr(status := radio.statuses[number], "code", 1) else []
    if causes:
        whom = "all radios" if address == BROADCAST else f"{address:016X}"
        count = f"{len(causes)} of {frames} test frames to {whom}"
        raise JobError(f"{radio.path}: {count} went undelivered ({causes[-1]})")
    return frames


@app.command()
def key(file: Annotated[Path, typer.Argument(help="A new file.")]) -> None:
    """Make a site key. Every truck and base station needs a copy."""
    from haulage.radio.envelope import KEY_BYTES, write_key

    write_key(file, secrets.token_bytes(KEY_BYTES))
    note(f"Wrote a site key to {file}")
