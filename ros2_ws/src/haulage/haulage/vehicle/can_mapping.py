"""The mapping file of the CAN bridge: which signals of a DBC mean what."""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Literal, Self

from cantools import database
from cantools.database.can import Database, Message, Signal
from cantools.database.errors import UnsupportedDatabaseFormatError
from pydantic import BaseModel, ConfigDict, Field, model_validator

from haulage.errors import InputError, quoted, suggestion
from haulage.files.shipped import CONFIG
from haulage.files.text import read_text
from haulage.files.toml import read_toml
from haulage.site.schema import validated

SHIPPED = CONFIG / "can" / "j1939.toml"


class _Table(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class Quantity(_Table):
    """The stack's value is the signal's physical value times `scale`, plus `offset`."""

    signal: str
    scale: float = 1.0
    offset: float = 0.0

    @model_validator(mode="after")
    def _can_be_inverted(self) -> Self:
        if not self.scale:
            raise ValueError("scale must not be 0")
        return self

    def from_signal(self, value: float) -> float:
        return value * self.scale + self.offset

    def to_signal(self, value: float) -> float:
        return (value - self.offset) / self.scale


class Flag(_Table):
    """True while its signal passes one test. `otherwise` is the value that is sent for False."""

    signal: str
    equals: float | None = None
    above: float | None = None
    below: float | None = None
    otherwise: float | None = None

    @model_validator(mode="after")
    def _has_one_test(self) -> Self:
        if (self.equals, self.above, self.below).count(None) != 2:
            raise ValueError("give one of equals, above and below")
        if self.otherwise is not None and self.from_signal(self.otherwise):
            raise ValueError("otherwise must not pass the test")
        return self

    def from_signal(self, value: float) -> bool:
        if self.above is not None:
            return value > self.above
        return value < self.below if self.below is not None else value == self.equals

    def to_signal(self, is_set: bool) -> float:
        tries = [0.0, 1.0] if self.otherwise is None else [self.otherwise]
        for limit in (self.equals, self.above, self.below):
            tries += [] if limit is None else [limit, limit + 1, limit - 1]
        return next(value for value in tries if self.from_signal(value) == is_set)


class CommandSignals(_Table):
    steering_rad: Quantity
    throttle: Quantity
    brake: Quantity
    retarder: Quantity
    reverse: Flag
    enable: Flag | None = None


class ChassisSignals(_Table):
    """A speed without a sign needs `reverse`. `rolling_back` is motion against the gear."""

    speed_mps: Quantity
    steering_rad: Quantity
    payload_t: Quantity
    reverse: Flag | None = None
    rolling_back: Flag | None = None
    fuel: Quantity | None = None


class Protection(_Table):
    """The names of a message's rolling counter and checksum."""

    counter: str
    checksum: str
    algorithm: Literal["crc8", "sum8", "xor8"] = "crc8"


class MappingFile(_Table):
    """The keys of the three tables of flags are the causes that an operator reads.

    A `takeover` is a manual override that stands until one of `manual_override` has come and gone.
    """

    format: Literal[1]
    dbc: Path
    j1939: bool = False
    timeout_s: Annotated[float, Field(ge=0.1, le=1)] = 0.3
    command: CommandSignals
    constants: dict[str, float] = {}
    chassis: ChassisSignals
    manual_override: Annotated[dict[str, Flag], Field(min_length=1)]
    takeover: dict[str, Flag] = {}
    faults: dict[str, Flag] = {}
    protection: dict[str, Protection]


class CanMapping:
    """A mapping file and its DBC, checked against each other. Signals are `MESSAGE.SIGNAL`."""

    def __init__(self, path: Path = SHIPPED) -> None:
        self._path = path
        self.file = file = validated(MappingFile, read_toml(path), str(path))
        self._dbc = _read_dbc(path.parent / file.dbc)
        sent = [*_named("command", file.command), *((f"constants: {s}", s) for s in file.constants)]
        read = [*_named("chassis", file.chassis)]
        for table in ("manual_override", "takeover", "faults"):
            read += [(f"{table}: {why}", flag.signal) for why, flag in getattr(file, table).items()]
        self.signals = {name: self._signal(place, name) for place, name in sent + read}
        self.commands, self.readings = (
            {(name := signal.partition(".")[0]): self._message("", name) for _, signal in names}
            for names in (sent, read)
        )
        self._check_protection()
        self._check_commands([name for _, name in sent])
        speed = file.chassis.speed_mps
        is_signed = self.signals[speed.signal].is_signed or self.signals[speed.signal].offset < 0
        if not (is_signed or speed.offset < 0 or file.chassis.reverse):
            raise self._error("chassis", f"{speed.signal} has no sign, so give reverse too")

    def _check_protection(self) -> None:
        for name, protection in self.file.protection.items():
            self._signal("protection", f"{name}.{protection.counter}")
            checksum = self._signal("protection", f"{name}.{protection.checksum}")
            first_bit = 0 if checksum.byte_order == "little_endian" else 7
            if checksum.length != 8 or checksum.start % 8 != first_bit:
                raise self._error("protection", f"{name}.{checksum.name} must be one whole byte")

    def _check_commands(self, sent: list[str]) -> None:
        """A signal that nothing fills would command whatever its default happens to mean."""
        for name, message in self.commands.items():
            if name in self.readings:
                raise self._error("command", f"{name} is both sent and read")
            if not (protection := self.file.protection.get(name)):
                raise self._error("protection", f"{name} needs a counter and a checksum")
            filled = [*sent, f"{name}.{protection.counter}", f"{name}.{protection.checksum}"]
            for signal in (f"{name}.{each.name}" for each in message.signals):
                if not filled.count(signal):
                    raise self._error("constants", f"{signal} is sent, and needs a value")
                if filled.count(signal) > 1:
                    raise self._error("command", f"{signal} is used twice")
        wanted = list(self.file.constants.items())
        for role, entry in self.file.command:
            if entry and role != "steering_rad":
                wanted += [(entry.signal, entry.to_signal(end)) for end in (False, True)]
        for name, value in wanted:
            low, high = limits(self.signals[name])
            if not low - 1e-6 <= value <= high + 1e-6:
                cause = f"{name} runs from {low:g} to {high:g}, and must carry {value:g}"
                raise self._error("command", cause)

    def _message(self, place: str, name: str) -> Message:
        known = {message.name: message for message in self._dbc.messages}
        if name not in known:
            hint = suggestion(name, known) or "; write a signal as MESSAGE.SIGNAL"
            raise self._error(place, f"{self.file.dbc} has no message {quoted(name)}{hint}")
        if known[name].is_multiplexed() or known[name].length > 8:
            raise self._error(place, f"{name} is multiplexed or longer than 8 bytes")
        return known[name]

    def _signal(self, place: str, full_name: str) -> Signal:
        message, _, name = full_name.partition(".")
        known = {signal.name: signal for signal in self._message(place, message).signals}
        if name not in known:
            hint = suggestion(name, known)
            raise self._error(place, f"{message} has no signal {quoted(name)}{hint}")
        return known[name]

    def _error(self, place: str, cause: str) -> InputError:
        return InputError(f"{self._path}: {place}: {cause}")


def limits(signal: Signal) -> tuple[float, float]:
    """Return the range that the DBC gives a signal, or else the one that its bits allow."""
    if signal.minimum is not None and signal.maximum is not None:
        return signal.minimum, signal.maximum
    lowest = -(2 ** (signal.length - 1)) if signal.is_signed else 0
    ends = [raw * signal.scale + signal.offset for raw in (lowest, lowest + 2**signal.length - 1)]
    return min(ends), max(ends)


def _named(place: str, table: BaseModel) -> Iterator[tuple[str, str]]:
    return ((f"{place}.{role}", entry.signal) for role, entry in table if entry)


def _read_dbc(path: Path) -> Database:
    """Makers' files often have faults in messages that are of no use here, so it is not strict."""
    try:
        found = database.load_string(read_text(path, 2**26), "dbc", strict=False)
    except UnsupportedDatabaseFormatError as error:
        raise InputError(f"{path}: not a valid DBC: {str(error)[:200]}") from None
    assert isinstance(found, Database)
    return found
