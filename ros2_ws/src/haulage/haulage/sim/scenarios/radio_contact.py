"""Radios in and out of range: given agents in radio components, with real XBee drivers."""

import random
from collections.abc import Callable, Sequence
from functools import partial

from haulage.files.shipped import DEFAULT_MODEL
from haulage.hazards.agent import Agent
from haulage.hazards.record import Footprint, Key, Position, Record
from haulage.hazards.roads import RoadMap
from haulage.hazards.wire import Role
from haulage.messages import HazardKind
from haulage.radio.air import Air, Channel
from haulage.radio.frames import Family
from haulage.radio.module import Module
from haulage.runtime import topics
from haulage.runtime.bus import Bus, Mine
from haulage.runtime.host import Host
from haulage.runtime.radio_component import POLL_S as POLL_S
from haulage.runtime.radio_component import RadioComponent
from haulage.runtime.stack import Process
from haulage.sim.scenarios.radio_network import start_with_radios
from haulage.site.fleet import Truck
from haulage.site.truck import load_model
from haulage.traffic.nominal import nominal_network

APART_M = 1e6


class _Radio(RadioComponent):
    """What a truck's hazards component and a base station have in common, with a given agent."""

    def __init__(self, agents: Sequence[Agent], host: Host) -> None:
        super().__init__(host)
        agent = agents[host.setting("agent", 0, "Its index.")]
        self.join(agent.name, Role.PARKED, topics.HAZARDS)
        self.agent = agent

    def tick(self, now_s: float) -> None:
        self.poll(now_s)


class Contact:
    """The agents start out of each other's range, with their radios ready."""

    def __init__(
        self,
        agents: Sequence[Agent],
        channel: Channel,
        seed: int = 0,
        family: Family = Family.IEEE_802_15_4,
        api_mode: int = 2,
        baud: int = 115200,
        poll_s: float = POLL_S,
    ) -> None:
        self.agents, self._poll_s, numbers = agents, poll_s, range(len(agents))
        self.air = Air([Module(n, family, api_mode, baud) for n in numbers], channel, seed)
        site, model = agents[0].belief.roads.site, load_model(DEFAULT_MODEL)
        # Components count a radio for each truck, and one for a base station.
        fleet = [Truck.standard(agent.name, model, "") for agent in agents[1:]]
        mine = Mine(site, fleet, partial(nominal_network, site))
        self.bus = Bus(mine, {}, seed, {"hazards": partial(_Radio, agents)}, poll_s)
        nodes = {Process(("hazards",), f"a{n}"): {"agent": n, "radio_baud": baud} for n in numbers}
        start_with_radios(self.bus, self.air, nodes, poll_s)
        self.cables = list(self.bus.cables.values())
        self.radios = [self.bus.component("hazards", f"a{n}")._radio for n in numbers]
        self.gather()
        self.run(1.0 + random.Random(seed).uniform(0, 2) - poll_s)  # The first poll is at 0 s.

    @property
    def now_s(self) -> float:
        return self.bus.now_s

    @property
    def is_agreed(self) -> bool:
        return len({agent.belief.digest.whole for agent in self.agents}) == 1

    def gather(self, *together: int) -> None:
        """Bring these within range of each other, and part the rest. Count frames from here."""
        for number, module in enumerate(self.air.modules):
            module.position = (0.0 if number in together else APART_M * (number + 1), 0.0)
        self.air.counts.clear()

    def run(self, seconds: float, is_over: Callable[[], bool] = lambda: False) -> float:
        """Return how long it ran."""
        start_s = self.now_s
        while self.now_s < start_s + seconds - 1e-9 and not is_over():
            self.bus.run(self.now_s + self._poll_s)
        return self.now_s - start_s


def made_up_records(roads: RoadMap, count: int, seed: int) -> list[Record]:
    """Return hazards of all kinds and sizes, each in a square of its own."""
    rng, records = random.Random(seed), dict[Key, Record]()
    stations = [roads.stations(road) for road in range(len(roads.site.roads))]
    while len(records) < count:
        (road,) = rng.choices(range(len(stations)), stations)
        key = Key(
            road, rng.randrange(stations[road]), rng.randint(-4, 4), rng.choice(list(HazardKind))
        )
        size_dm = rng.randint(3, 15)
        shape = Position(2, 0, 20 * key.band), Footprint(size_dm, size_dm, 0), rng.randint(10, 80)
        records[key] = Record(key, *shape, sightings=1 << rng.randrange(8))
    return list(records.values())
