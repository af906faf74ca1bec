"""The wiring table, run in one process on simulated time. A seed repeats a run exactly."""

import math
import random
from collections import defaultdict, deque
from collections.abc import Callable, Mapping
from concurrent.futures import Future
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field
from functools import cached_property, partial
from itertools import count
from pathlib import Path
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any, NamedTuple

import simpy

from haulage.dispatch.agent import Agent
from haulage.dispatch.protocol import Call, Reply
from haulage.errors import InputError
from haulage.messages.control import Diagnosis
from haulage.paths.survey import Survey
from haulage.radio.air import Cable
from haulage.radio.xbee import XBee
from haulage.runtime import topics
from haulage.runtime.component import Component
from haulage.runtime.host import DIAGNOSTICS_PERIOD_S, Host, Result, Value, Writer
from haulage.runtime.links import Faults, Links
from haulage.runtime.parameters import EVERY_NODE, Sections
from haulage.runtime.stack import SIMULATOR, WIRING, Process
from haulage.runtime.topics import Topic
from haulage.server.access import Security
from haulage.server.client import Client
from haulage.server.control.control_room import ControlRoom
from haulage.site.fleet import Truck
from haulage.site.model import Site
from haulage.site.network import Network
from haulage.site.stations import Stations

if TYPE_CHECKING:
    from can import BusABC

SITE = ""
"""The name of the site's computer. A truck's has the truck's name."""
RESEND_S = 1.0
"""A latched message that is lost is sent again, as DDS does."""
BACKLOG = 2000
Factory = Callable[[Host], Component]


class Mine(NamedTuple):
    """What all components share. At `cycle` fidelity there is no survey."""

    site: Site
    fleet: list[Truck]
    network: Callable[[], Network]
    survey: Survey | None = None
    stations: Stations | None = None


@dataclass(eq=False)
class _Reader:
    name: str
    callback: Callable[[Any], None]
    host: "BusHost"
    latest: dict["_Writer", int] = field(default_factory=dict)


@dataclass(eq=False)
class _Writer:
    computer: str
    latched: bool
    number: int = 0
    last: tuple[Any, float] | None = None


class Bus:
    """Messages within a computer arrive at once. Those between computers go over `links`.

    With a `period_s`, components tick when they ask to and at that period, and not at the table's.
    `factories` make some components in place of the table's classes.
    """

    def __init__(
        self,
        mine: Mine,
        parameters: Sections,
        seed: int = 0,
        factories: Mapping[str, Factory] | None = None,
        period_s: float | None = None,
    ) -> None:
        self.mine, self.parameters, self.period_s = mine, parameters, period_s
        self.factories, self.rng = factories or {}, random.Random(f"{seed} bus")
        self.clock = simpy.Environment()
        self.links = Links(self.clock, Faults(), seed)
        self.skews_s: defaultdict[str, float] = defaultdict(float)
        """By how much each computer's clock is ahead."""
        self.cables: dict[str, Cable] = {}
        """The emulated radios, by the names of their ports."""
        self.logs: list[tuple[float, str, int, str]] = []
        self.hosts: dict[Process, list[BusHost]] = {}
        """Of the processes that are alive."""
        self.server: tuple[BusHost, ControlRoom] | None = None
        self.readers: defaultdict[str, list[_Reader]] = defaultdict(list)
        self.writers: defaultdict[str, list[_Writer]] = defaultdict(list)
        self.queue: deque[tuple[_Reader, Any, float]] = deque()
        self.woken: dict[BusHost, None] = {}
        self.declared: set[str] = set()
        """The names of all components' parameters."""

    @property
    def now_s(self) -> float:
        return float(self.clock.now)

    @cached_property
    def outside(self) -> "BusHost":
        """A host for a script that reads and writes topics. No fault touches what it reads."""
        return BusHost(self, SIMULATOR, "simulator")

    def component(self, name: str, truck: str = SITE) -> Any:
        """Return a component, or None while its process is dead."""
        hosts = (
            h for process, hosts in self.hosts.items() if process.truck == truck for h in hosts
        )
        return next((host.component for host in hosts if host.name == name), None)

    def start(self, process: Process) -> None:
        """Start a process, unless it is alive. It has only what is stored or latched."""
        if process not in self.hosts:
            hosts = self.hosts[process] = []
            for name in process.nodes:
                (host := BusHost(self, process, name)).start()
                hosts.append(host)

    def kill(self, process: Process) -> None:
        for host in self.hosts.pop(process, ()):
            host.end()

    def hang(self, process: Process) -> None:
        for host in self.hosts.get(process, ()):
            host.backlog = deque(host.backlog or (), BACKLOG)

    def resume(self, process: Process) -> None:
        for host in self.hosts.get(process, ()):
            self.queue.extend(host.backlog or ())
            host.backlog = None
            host.wake()

    def close(self) -> None:
        for process in list(self.hosts):
            for host in self.hosts[process]:
                host.component.close()
            self.kill(process)

    def at(self, at_s: float, callback: Callable[[], object]) -> None:
        def fire(_: object) -> None:
            callback()
            self.settle()

        if at_s < math.inf:
            self.clock.timeout(max(at_s - self.clock.now, 0.0)).callbacks.append(fire)

    def every(self, period_s: float, callback: Callable[[], object], first_s: float) -> None:
        """Call back from `first_s` on, until the callback returns False."""
        clock, numbers = self.clock, count(1)

        def repeat(_: object = None) -> None:
            if callback() is not False and period_s < math.inf:
                at_s = round((first_s + next(numbers) * period_s) * 1e9) / 1e9
                simpy.Timeout(clock, max(at_s - clock.now, 0.0)).callbacks.append(repeat)
            if self.queue or self.woken:
                self.settle()

        self.at(first_s, repeat)

    def run(self, until_s: float) -> None:
        """Do all that is due up to and at `until_s`. This is the only simulation loop."""
        self.settle()
        while self.clock.peek() <= until_s + 1e-9:
            self.clock.step()
        if until_s > self.clock.now + 1e-9:
            self.clock.run(until_s)

    def settle(self) -> None:
        """Deliver messages, and give the ticks that were asked for, until there are no more."""
        queue, woken = self.queue, self.woken
        while queue or woken:
            while queue:
                reader, message, stamp_s = item = queue.popleft()
                if (host := reader.host).backlog is not None:
                    host.backlog.append(item)
                    continue
                host.stamp_s = stamp_s
                try:
                    reader.callback(message)
                except ValueError as error:
                    host.drop(reader.name, error)
            if woken:
                del woken[host := next(iter(woken))]
                host.tick()

    def send(self, writer: _Writer, reader: _Reader, message: Any, stamp_s: float) -> None:
        links, number = self.links, writer.number
        if reader.host.computer in (writer.computer, None):
            self.queue.append((reader, message, stamp_s))
            return

        def arrive() -> None:
            if number >= reader.latest.get(writer, 0):  # DDS keeps each writer's order.
                reader.latest[writer] = number
                self.queue.append((reader, message, stamp_s))

        def arrive_later() -> None:
            arrive()
            self.settle()

        def resend() -> None:
            if writer.number == number and writer.last and reader.host.is_alive:
                self.send(writer, reader, message, stamp_s)

        if links.is_perfect:
            arrive()
        elif not links.send(writer.computer, reader.host.computer, arrive_later) and writer.latched:
            self.at(self.now_s + RESEND_S, resend)

    def call(self, call: Call) -> Future[Reply]:
        """Carry a truck's call to the request server, and the reply back."""
        future: Future[Reply] = Future()

        def answer(reply: Reply) -> None:
            if not future.done():
                future.set_result(reply)

        def serve() -> None:
            if self.server and self.server[0].backlog is None:
                self.links.send(SITE, call.truck, partial(answer, self.server[1].desk.answer(call)))

        self.links.send(call.truck, SITE, serve)
        return future


class BusHost(Host):
    """The simulator's is on no computer: it reads all, and writes as each truck's own sensors."""

    is_simulated = True

    def __init__(self, bus: Bus, process: Process, name: str) -> None:
        self.bus, self.name, self.full_name = bus, name, f"{process.namespace}/{name}"
        self.site, self.fleet = bus.mine.site, bus.mine.fleet
        self.computer = None if process == SIMULATOR else process.truck
        self.period_s = bus.period_s or WIRING[name].period_s
        self.is_alive = True
        self.backlog: deque[tuple[_Reader, Any, float]] | None = None
        """While it hangs, the messages that wait for it."""
        if bus.mine.survey:
            self.survey = bus.mine.survey
        if bus.mine.stations is not None:
            self.stations = bus.mine.stations
        self._values = bus.parameters.get(EVERY_NODE, {}) | bus.parameters.get(self.full_name, {})
        self._readers: list[_Reader] = []
        self._writers: list[tuple[str, _Writer]] = []
        self._wakes_s: set[float] = set()
        self._logged_s: dict[str, float] = {}
        self._diagnostics, self._diagnosed_s = self.writer(topics.DIAGNOSTICS, SITE), -math.inf

    def start(self) -> None:
        make = self.bus.factories.get(self.name) or WIRING[self.name].load()
        self.component: Component = make(self)
        if self.computer is not None:
            self.bus.every(self.period_s, partial(self._if_running, self.tick), self.bus.now_s)

    def end(self) -> None:
        self.is_alive, self.backlog = False, deque(maxlen=0)
        self.component.handles.close()
        for reader in self._readers:
            self.bus.readers[reader.name].remove(reader)
        for name, writer in self._writers:
            self.bus.writers[name].remove(writer)
            writer.last = None

    def tick(self) -> None:
        if self.backlog is None:
            self.component.tick(now_s := self.now_s)
            if not self.bus.period_s:
                self.diagnose(now_s)

    @property
    def now_s(self) -> float:
        return self.bus.clock.now + self.bus.skews_s[self.computer or SITE]

    def declare(self, name: str, default: Value, description: str) -> Value:
        self.bus.declared.add(name)
        value: Value = self._values.get(name, default)
        if not isinstance(value, type(default)):
            raise InputError(f"{self.name}: parameter {name} must be a {type(default).__name__}")
        return value

    def writer(self, topic: Topic, truck: str) -> Writer:
        bus, name = self.bus, topic.of(truck)
        writer = _Writer(truck if self.computer is None else self.computer, topic.latched)
        readers, is_sensor = bus.readers[name], self.computer is None
        bus.writers[name].append(writer)
        self._writers.append((name, writer))

        def write(message: Any, stamp_s: float) -> None:
            stamp_s += bus.skews_s[truck] if is_sensor else 0.0
            writer.number += 1
            writer.last = (message, stamp_s) if writer.latched else None
            for reader in readers:
                if reader.host.computer == writer.computer:
                    bus.queue.append((reader, message, stamp_s))
                else:
                    bus.send(writer, reader, message, stamp_s)

        return write

    def reader(
        self, topic: Topic, truck: str, callback: Callable[[Any], None], optional: bool = True
    ) -> Callable[[], bool]:
        self._readers.append(reader := _Reader(name := topic.of(truck), callback, self))
        self.bus.readers[name].append(reader)
        for writer in (writers := self.bus.writers[name]):
            if writer.last:
                self.bus.send(writer, reader, *writer.last)
        return writers.__len__  # type: ignore[return-value]

    def every(self, period_s: float, callback: Callable[[], None]) -> None:
        self.bus.every(period_s, partial(self._if_running, callback), self.bus.now_s + period_s)

    def wake(self, at_s: float = -math.inf) -> None:
        if not self.bus.period_s or at_s == math.inf:
            return
        if at_s == -math.inf:
            self.bus.woken[self] = None
        elif at_s not in self._wakes_s:
            self._wakes_s.add(at_s)
            self.bus.at(at_s - self.bus.skews_s[self.computer or SITE], partial(self._ring, at_s))

    def log(self, level: int, text: str, every_s: float = 0.0) -> None:
        if self.bus.now_s >= self._logged_s.get(text, -math.inf) + every_s:
            self._logged_s[text] = self.bus.now_s
            self.bus.logs.append((self.bus.now_s, self.full_name, level, text))

    def diagnose(self, now_s: float, at_once: bool = False) -> None:
        if at_once or abs(now_s - self._diagnosed_s) >= DIAGNOSTICS_PERIOD_S:
            self._diagnosed_s = now_s
            self._diagnostics((Diagnosis(self.full_name, *self.component.health()),), now_s)

    def network(self) -> Network:
        return self.bus.mine.network()

    def steady_s(self) -> float:
        return self.bus.now_s

    def load_per_core(self) -> float:
        return 0.0

    def random_bits(self, count: int) -> int:
        return self.bus.rng.getrandbits(count)

    def in_background(self, job: Callable[[], Result]) -> Future[Result]:
        future: Future[Result] = Future()
        future.set_result(job())
        return future

    def open_radio(self, port: str, baud: int) -> XBee:
        return XBee(port, baud, self.bus.cables[Path(port).name].open)

    def open_can(self, interface: str, channel: str, bitrate: int) -> "BusABC":
        """Return the virtual bus of this truck. The simulator names the truck as the channel."""
        from can.interfaces.virtual import VirtualBus

        return VirtualBus(f"{id(self.bus)}/{self.computer or channel}")

    def connect(self, agent: Agent, url: str, token_file: Path) -> Client:
        return Client(agent, url, token_file, self.bus.call)

    def serve(
        self, room: ControlRoom, url: str, token_file: Path, security: Security | None = None
    ) -> AbstractContextManager[Any]:
        self.bus.server = self, room
        return nullcontext(SimpleNamespace(url="the bus", is_running=True))

    def _if_running(self, callback: Callable[[], None]) -> bool:
        if self.backlog is None:
            callback()
        return self.is_alive

    def _ring(self, at_s: float) -> None:
        self._wakes_s.remove(at_s)
        self.wake()
