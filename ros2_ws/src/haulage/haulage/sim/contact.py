"""Agents with real drivers on emulated radios, in one process and on simulated time."""

import random
from collections.abc import Callable, Sequence

from haulage.hazards.agent import Agent
from haulage.hazards.record import Footprint, Key, Position, Record
from haulage.hazards.roads import RoadMap
from haulage.messages import HazardKind
from haulage.radio.air import Air, Cable, Channel
from haulage.radio.frames import Family
from haulage.radio.module import Module
from haulage.radio.xbee import XBee

POLL_S = 0.02
APART_M = 1e6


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
        self.agents, self.now_s, self._poll_s = agents, 0.0, poll_s
        self.air = Air(
            [Module(n, family, api_mode, baud) for n in range(len(agents))], channel, seed
        )
        self.cables = [Cable(module) for module in self.air.modules]
        self.radios = [XBee(f"radio{n}", baud, cable.open) for n, cable in enumerate(self.cables)]
        self.gather()
        self.run(1.0 + random.Random(seed).uniform(0, 2))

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
            self.now_s += self._poll_s
            self.air.advance(self.now_s)
            for agent, cable, radio in zip(self.agents, self.cables, self.radios, strict=True):
                cable.now_s = self.now_s
                agent.talk(self.now_s, radio, self._poll_s, len(self.agents))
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
