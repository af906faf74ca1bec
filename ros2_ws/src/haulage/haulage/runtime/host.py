"""A component's link to the outside world. A ROS node is one host, and the bus has another."""

import logging
import math
import os
import secrets
import time
import traceback
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import AbstractContextManager, closing
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from haulage.errors import InputError, quoted
from haulage.runtime.topics import Topic
from haulage.site.fleet import Truck
from haulage.site.model import Site
from haulage.site.network import Network
from haulage.site.stations import Stations, read_stations

if TYPE_CHECKING:
    from can import BusABC

    from haulage.dispatch.agent import Agent
    from haulage.paths.survey import Survey
    from haulage.radio.xbee import XBee
    from haulage.server.access import Security
    from haulage.server.client import Client
    from haulage.server.control.control_room import ControlRoom

Value = TypeVar("Value", str, bool, int, float)
Result = TypeVar("Result")
Writer = Callable[[Any, float], None]
"""Takes a message and its stamp."""

DIAGNOSTICS_PERIOD_S = 2.0
STORES = frozenset({"journal", "memory", "belief_file", "hold_file"})
"""The parameters that name what a component keeps over a restart."""


class Host:
    """The devices here are the real ones. Each is imported only by a process that uses it."""

    name: str
    site: Site
    fleet: list[Truck]
    fleet_file = Path("the fleet")
    is_simulated: bool
    """Whether `now_s` is a simulator's time, which advances in steps."""
    period_s: float
    """Between ticks."""
    stamp_s = 0.0
    """Of the message that is being handled."""
    dropped, last_dropped = 0, ""

    @property
    def now_s(self) -> float:
        raise NotImplementedError

    def declare(self, name: str, default: Value, description: str) -> Value:
        raise NotImplementedError

    def writer(self, topic: Topic, truck: str) -> Writer:
        raise NotImplementedError

    def reader(
        self, topic: Topic, truck: str, callback: Callable[[Any], None], optional: bool
    ) -> Callable[[], bool]:
        """Subscribe, and return a function that says whether the topic has a publisher."""
        raise NotImplementedError

    def every(self, period_s: float, callback: Callable[[], None]) -> None:
        """Start a timer on the steady clock."""
        raise NotImplementedError

    def log(self, level: int, text: str, every_s: float = 0.0) -> None:
        """`level` is one of `logging`'s. The same text is logged no more often than `every_s`."""
        raise NotImplementedError

    def diagnose(self, now_s: float, at_once: bool = False) -> None:
        raise NotImplementedError

    def wake(self, at_s: float = -math.inf) -> None:
        """Ask for a tick, now or at a time. A host that ticks at the table's rate ignores this."""

    def setting(self, name: str, default: Value, description: str, required: bool = False) -> Value:
        """Declare a parameter that is read once, at the start."""
        value = self.declare(name, default, description)
        if isinstance(value, float) and math.isnan(value):
            raise InputError(f"{self.name}: parameter {name} must be a number")
        if required and not value:
            raise InputError(f"{self.name}: parameter {name} must be set. {description}")
        return value

    def own_truck(self) -> Truck:
        name = self.setting("truck", "", "This truck's name in the fleet table.", required=True)
        for truck in self.fleet:
            if truck.name == name:
                return truck
        raise InputError(f"{self.fleet_file}: has no truck {quoted(name)}")

    def mount(
        self, sensor: str, default_m: tuple[float, float, float]
    ) -> tuple[float, float, float]:
        """Declare the three parameters that say where a sensor is on the truck."""
        origin = "From the ground under the rear axle's middle."
        ahead_m, left_m, up_m = (
            self.setting(f"{sensor}_{way}_m", metres, origin)
            for way, metres in zip(("ahead", "left", "up"), default_m, strict=True)
        )
        if not math.hypot(ahead_m, left_m, up_m) < 30:
            raise InputError(f"{self.name}: the {sensor} must be within 30 m of the rear axle")
        return ahead_m, left_m, up_m

    def drop(self, topic: str, error: ValueError) -> None:
        """No message may end a component. But an error that no check has raised may be a bug."""
        self.dropped, self.last_dropped = self.dropped + 1, f"on {topic}: {error}"
        text = f"dropped a message {self.last_dropped}"
        if (traceback.extract_tb(error.__traceback__)[-1].line or "").startswith("raise "):
            self.log(logging.WARNING, text, 5.0)
        else:
            trace = "".join(traceback.format_tb(error.__traceback__))
            self.log(logging.ERROR, f"{text}, unforeseen at\n{trace}", 5.0)

    def stations_file(self) -> Path | None:
        table = self.setting("stations", "", "The table of shovels and dumps, for every node.")
        return Path(table) if table else None

    @cached_property
    def stations(self) -> Stations:
        return read_stations(self.stations_file(), self.site)

    @cached_property
    def survey(self) -> "Survey":
        from haulage.paths.cache import surveyed

        if len({truck.model for truck in self.fleet}) > 1:
            raise InputError(f"{self.fleet_file}: on ROS 2, all trucks must be of one model")
        return surveyed(self.site, self.fleet[0].model, self.stations.places)

    def network(self) -> Network:
        from haulage.paths.blocks import surveyed_network

        return surveyed_network(self.survey)

    def steady_s(self) -> float:
        return time.monotonic()

    def load_per_core(self) -> float:
        return os.getloadavg()[0] / (os.cpu_count() or 1)

    def random_bits(self, count: int) -> int:
        return secrets.randbits(count)

    def in_background(self, job: Callable[[], Result]) -> Future[Result]:
        from haulage.server.client import in_background

        return in_background(job)

    def open_radio(self, port: str, baud: int) -> "XBee":
        from haulage.radio.xbee import XBee

        return XBee(port, baud)

    def open_can(self, interface: str, channel: str, bitrate: int) -> "BusABC":
        import can

        # python-can gives a serial adapter 2 s to start, which would block the node.
        more: dict[str, Any] = {"sleep_after_open": 0} if interface == "slcan" else {}
        return can.Bus(channel, interface, ignore_config=True, bitrate=bitrate, **more)

    def connect(self, agent: "Agent", url: str, token_file: Path) -> "Client":
        """Return a dispatch agent's client of the request server."""
        from haulage.server.client import Client

        ca = self.setting("tls_ca", "", "Vouches for an https server, if the system's CAs do not.")
        return Client(agent, url, token_file, ca_file=Path(ca) if ca else None)

    def serve(
        self, room: "ControlRoom", url: str, token_file: Path, security: "Security | None" = None
    ) -> AbstractContextManager[Any]:
        """Start the request server. What the context gives has `url` and `is_running`."""
        from haulage.server.access import address, own_token
        from haulage.server.control.routes import control_routes
        from haulage.server.serving import Server

        routers = [control_routes(room)]
        return closing(Server(room.desk, own_token(token_file), *address(url), routers, security))
