"""The released `haulage.sim.solo` and `haulage.sim.aboard`, on `SingleTrip`."""

from collections.abc import Sequence
from dataclasses import replace
from operator import attrgetter
from typing import Any

from haulage.paths.onboard.world_model import WorldModel
from haulage.paths.survey import Survey
from haulage.sim.scenarios import single_trip
from haulage.sim.scenarios.single_trip import NODES as NODES
from haulage.sim.scenarios.single_trip import SingleTrip
from haulage.sim.world.obstacles import Obstacle
from haulage.site.model import Pace

NAME, REACH_M, STEPS_PER_TICK = single_trip.TRUCK, 110.0, 5


def _part(node: str, attribute: str) -> Any:
    """While a node is down, it answers as it was when it died."""
    return property(lambda trip: attrgetter(attribute)(trip.component(node)))


class _Trip(SingleTrip):
    """A change to `outlook` is published before the next step."""

    outlook = _told = WorldModel()
    navigator, tracker = _part("paths", "navigator"), _part("driver", "driver.tracker")

    def step(self) -> None:
        if self.outlook != self._told:
            self.tell(self.outlook)
            self._told = self.outlook
        super().step()


class Solo(_Trip):
    def __init__(
        self, survey: Survey, moves: Sequence[str], payload_t: float = 0.0, seed: int = 0
    ) -> None:
        self.single_file: tuple[str, ...] = ()
        super().__init__(survey, moves, payload_t, seed)

    @property
    def progress_m(self) -> float:
        return float(self.tracker.progress_m) if self.tracker.trip == self.permit.trip else 0.0

    def start(self, moves: Sequence[str]) -> None:
        super().start(moves)
        self.route = self._survey.route(self.permit.trip, moves, Pace(self.body.payload_t > 0))

    def step(self) -> None:
        self.permit = replace(self.permit, single_file=self.single_file)
        super().step()

    def tick(self) -> None:
        for _ in range(STEPS_PER_TICK):
            self.step()


class Aboard(_Trip):
    localiser = _part("localiser", "filter")
    gate, verdict = _part("gate", "gate"), _part("gate", "verdict")

    def __init__(
        self, survey: Survey, moves: Sequence[str], payload_t: float = 0.0, seed: int = 0
    ) -> None:
        super().__init__(survey, moves, payload_t, seed, whole=True)
        self.obstacles: list[Obstacle] = []
        self._components = {node: SingleTrip.component(self, node) for node in NODES}

    @property
    def steps(self) -> int:
        return len(self.track)

    @property
    def collisions(self) -> list[str]:
        return [each.text.partition(" hit ")[2] for each in self.simulation.log.collisions]

    def component(self, name: str) -> Any:
        return self._components[name]

    def step(self) -> None:
        self.world.obstacles = self.obstacles
        super().step()
        for node, last in self._components.items():
            self._components[node] = super().component(node) or last
