"""The released `haulage.sim.outages`, on `DispatchOutages`."""

from collections.abc import Callable, Generator, Sequence
from functools import partial
from typing import Any

import simpy

from haulage.dispatch.protocol import Call, Reply
from haulage.dispatch.request import Request
from haulage.runtime.bus import SITE
from haulage.sim.scenarios import outages
from haulage.sim.scenarios.outages import LONGEST_S as LONGEST_S
from haulage.sim.scenarios.outages import Outcome as Outcome
from haulage.site.fleet import Truck
from haulage.site.model import Site

Process = Generator[simpy.Event, None, None]
SERVER, STORM_S, GHOSTS = SITE, outages.FAULTY_S, outages.LATE_REPEATS


class Storm:
    def __init__(
        self, site: Site, fleet: Sequence[Truck], requests: Sequence[Request], seed: int
    ) -> None:
        self._outages = it = outages.DispatchOutages(site, fleet, requests, seed)
        self.rng, self.outcome = it.rng, it.outcome
        self.clock, self.links = it.bus.clock, it.bus.links
        self.trucks = {truck.name: truck for truck in fleet}
        self.new_planner = it.bus.component("dispatch", fleet[0].name).new_planner

    @property
    def arbiter(self) -> Any:
        server = self._outages.bus.component("request_server")
        return server and server.intake.arbiter

    @property
    def database(self) -> Any:
        server = self._outages.bus.server
        return server and server[1].desk.database

    def run(self) -> Outcome:
        return self._outages.run_and_audit()

    def send(self, sender: str, receiver: str, deliver: Callable[[], object]) -> None:
        self.links.send(sender, receiver, deliver)

    def serve(self, call: Call, answer: Callable[[Reply], None]) -> None:
        if self.arbiter:
            reply = self.arbiter.answer(call, self.clock.now, self.clock.now)
            self.links.send(SERVER, call.truck, partial(answer, reply))
