"""The released shift simulator, as a set-up of `Simulation` at `cycle` fidelity."""

from collections.abc import Callable, Sequence
from typing import Any

from haulage.dispatch.dispatcher import Dispatcher
from haulage.dispatch.request import Request
from haulage.messages import TruckStatus
from haulage.runtime import topics
from haulage.runtime.bus import SITE as SITE
from haulage.runtime.links import Faults
from haulage.sim.metrics.run_log import RunLog
from haulage.sim.scenarios.events import Event
from haulage.sim.simulation import REPEAT_S as REPEAT_S
from haulage.sim.simulation import SILENCE_S as SILENCE_S
from haulage.sim.simulation import WATCH_S as WATCH_S
from haulage.sim.simulation import Setup, Simulation
from haulage.site.fleet import Truck
from haulage.site.network import Network


class Shift:
    def __init__(
        self,
        network: Network,
        fleet: Sequence[Truck],
        requests: Sequence[Request] | None = None,
        seed: int = 0,
        delays: float = 0.0,
        dispatcher: Dispatcher | None = None,
        scheduler: str = "default",
        events: Sequence[Event] = (),
        faults: Faults | None = None,
    ) -> None:
        options: dict[str, Any] = {"delays": delays, "events": events, "dispatcher": dispatcher}
        options |= {"links": faults or Faults(), "parameters": {"scheduler": scheduler}}
        self._wrap(Simulation(Setup(network, fleet, requests, seed, **options)))

    @classmethod
    def of(cls, simulation: Simulation) -> "Shift":
        (shift := cls.__new__(cls))._wrap(simulation)
        return shift

    def _wrap(self, it: Simulation) -> None:
        self._simulation, self.network, self.delays = it, it.bus.mine.network(), it.setup.delays
        self.clock, self.logbook = it.bus.clock, it.log
        self.traffic, self.dispatcher = it.bus.component("traffic").controller, it.dispatcher
        self.pose = it.bus.component("simulator").pose

    def run(self, duration_s: float, tick: Callable[[float], None] = lambda _: None) -> RunLog:
        return self._simulation.run(duration_s, tick)

    def hear(self, truck: Truck, status: TruckStatus) -> None:
        bus = self._simulation.bus
        bus.outside.writer(topics.STATUS, truck.name)(status, bus.now_s)
