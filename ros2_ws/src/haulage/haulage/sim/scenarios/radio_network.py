"""A set-up of the bus in which components share hazards over emulated radios."""

from collections.abc import Mapping
from pathlib import Path
from tempfile import TemporaryDirectory

from haulage.radio.air import Air, Cable
from haulage.radio.envelope import write_key
from haulage.runtime.bus import Bus
from haulage.runtime.stack import Process


def start_with_radios(
    bus: Bus, air: Air, processes: Mapping[Process, Mapping[str, object]], period_s: float
) -> None:
    """Start each process with its parameters, and with the next radio of `air` if one is left.

    The air carries frames every `period_s`, just before the components tick.
    """
    bus.cables |= {f"radio{number}": Cable(module) for number, module in enumerate(air.modules)}

    def carry() -> None:
        air.advance(now_s := bus.now_s)
        for cable in bus.cables.values():
            cable.now_s = now_s

    bus.every(period_s, carry, bus.now_s)
    with TemporaryDirectory() as folder:
        write_key(key := Path(folder, "radio.key"), bytes(16))
        ports = iter(bus.cables)
        for process, values in processes.items():
            radio = {"truck": process.truck, "radio_port": next(ports, ""), "radio_key": str(key)}
            bus.parameters[process.full_names[0]] = {**radio, **values}
            bus.start(process)
