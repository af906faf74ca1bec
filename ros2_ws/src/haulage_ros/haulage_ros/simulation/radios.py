"""The simulated radios on pseudo-terminals, with a link to each in a folder."""

from collections.abc import Sequence
from pathlib import Path

from haulage.radio.air import Air
from haulage.radio.terminals import Terminals


class RadioPorts:
    """A radio is unplugged for as long as a file `NAME.unplugged` lies beside its link."""

    def __init__(self, air: Air, names: Sequence[str], folder: str) -> None:
        self.terminals = Terminals(air)
        self._links = [Path(folder, name) for name in names if folder]
        for link, port in zip(self._links, self.terminals.ports, strict=False):
            link.unlink(missing_ok=True)
            link.symlink_to(port)

    def deliver(self, now_s: float) -> None:
        terminals = self.terminals
        terminals.deliver(now_s)
        for number, link in enumerate(self._links):
            is_out = link.with_suffix(".unplugged").exists()
            if is_out == bool(terminals.ports[number]):
                link.unlink(missing_ok=True)
                if is_out:
                    terminals.unplug(number)
                else:
                    terminals.plug_in(number)
                    link.symlink_to(terminals.ports[number])

    def close(self) -> None:
        for link in self._links:
            link.unlink(missing_ok=True)
        self.terminals.close()
