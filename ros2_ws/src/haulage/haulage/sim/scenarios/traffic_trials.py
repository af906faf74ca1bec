"""Hard shifts: three classic traps, and random sites on which everything goes wrong."""

import random
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import groupby
from typing import NamedTuple

import numpy as np

from haulage.dispatch.request import Request
from haulage.messages import Restriction
from haulage.runtime.links import Faults
from haulage.sim.metrics.run_log import RunLog
from haulage.sim.scenarios.events import Event, EventKind
from haulage.sim.scenarios.workload import default_fleet
from haulage.sim.simulation import Setup, Simulation
from haulage.site.fleet import Truck
from haulage.site.model import Kind, Node, Road, Site
from haulage.site.truck import TruckModel
from haulage.traffic.capacity import room
from haulage.traffic.nominal import nominal_network

TROUBLE_S, SHIFT_S = 1500.0, 3600.0
"""Every event is over by the first time, so that the rest of the shift shows a recovery."""
MOST_TRUCKS = 6


class Trial(NamedTuple):
    simulation: Simulation
    events: list[Event]
    has_through_stops: bool
    is_full: bool
    """Whether the site has no room for one truck more."""


def random_site(rng: random.Random, through: bool) -> Site:
    """Draw a tree with a few loops and one-way roads. With `through`, stops may lie anywhere."""
    counts = {Kind.LOAD: (1, 3), Kind.DUMP: (1, 2), Kind.BAY: (0, 4), Kind.JUNCTION: (1, 6)}
    nodes = [
        Node(f"{kind[0].upper()}{n}", kind, (rng.uniform(0, 300), rng.uniform(0, 300), 0.0))
        for kind, (least, most) in counts.items()
        for n in range(rng.randint(least, most))
    ]
    rng.shuffle(nodes)
    if not through:
        nodes.sort(key=lambda node: node.kind.is_stop)
    roads: dict[frozenset[str], Road] = {}

    def join(a: Node, b: Node, oneway: bool) -> None:
        speeds_mps = rng.choice(((10.0, 6.0), (8.0, 4.0), (12.0, 12.0)))
        line = np.array([a.position, b.position])
        road = Road(a.id, b.id, line, rng.choice((1, 1, 2)), *speeds_mps, oneway)
        roads.setdefault(frozenset((a.id, b.id)), road)

    hubs = [node for node in nodes if through or not node.kind.is_stop]
    for number, node in enumerate(nodes[1:], 1):
        join(node, rng.choice(hubs[:number]), False)
    for _ in range(rng.randint(0, 3) if len(hubs) > 1 else 0):
        a, b = rng.sample(hubs, 2)
        join(a, b, rng.random() < 0.4)
    return Site("random", {n.id: n for n in nodes}, tuple(roads.values()), rng.choice((3, 8, 15)))


def random_events(rng: random.Random, site: Site, trucks: list[str]) -> list[Event]:
    """Draw a closure, a breakdown, and up to four events of any kind."""
    events = []
    for kind in (0, 4, *(rng.randrange(7) for _ in range(rng.randint(0, 4)))):
        start_s, road = rng.uniform(0, TROUBLE_S - 600), rng.choice(site.roads)
        what: Restriction | EventKind = (
            Restriction(road.source, road.target, closed=True),
            Restriction(road.source, road.target, speed_mps=rng.uniform(2, 5)),
            Restriction(road.source, road.target, reserved_for="the grader"),
            Restriction(road.source, road.target, single_file=True),
            *EventKind,
        )[kind]
        events.append(Event(what, start_s, start_s + rng.uniform(20, 600), rng.choice(trucks)))
    return events


def random_trial(seed: int, model: TruckModel) -> Trial:
    """Half of the sites may have stops on through roads. Trucks differ in speed and length."""
    rng = random.Random(f"{seed} trial")
    site = random_site(rng, through=seed % 2 == 1)
    network = nominal_network(site)
    fits = room(network, len(site.stops))
    count = min(rng.choice((fits, rng.randint(min(2, fits), fits))), MOST_TRUCKS)
    fleet = [
        replace(
            truck,
            model=model.model_copy(update={"length_m": rng.choice((model.length_m, 16.0, 30.0))}),
            top_speed_mps=rng.uniform(6, 14),
        )
        for truck in default_fleet(network, count, model)
    ]
    events = random_events(rng, site, [truck.name for truck in fleet])
    faults = Faults(rng.uniform(0.02, 0.3), rng.uniform(0, 0.1), rng.uniform(0, 2))
    delays = rng.choice((0.1, 0.3, 1.0))
    setup = Setup(network, fleet, seed=seed, delays=delays, events=events, links=faults)
    through = any(len(site.exits[stop]) > 1 for stop in site.stops)
    return Trial(Simulation(setup), events, through, count == fits)


def left_standing(logbook: RunLog) -> list[str]:
    """Return the trucks of a random trial that drove no road once its trouble was over."""
    return [
        truck
        for truck, diary in logbook.diaries.items()
        if not diary.passages or diary.passages[-1].depart_s < TROUBLE_S
    ]


def most_roads_in_a_traversal(logbook: RunLog) -> int:
    """A truck that dithers drives more roads than its route and one visit to a bay need."""
    return max(
        len(list(roads))
        for diary in logbook.diaries.values()
        for _, roads in groupby(diary.passages, lambda passage: passage.loaded)
    )


def same_instant(model: TruckModel) -> Simulation:
    """Two trucks set off together, equally far from the junction that both must cross."""
    places = {"B1": (-200, 0), "B2": (0, -200), "L1": (200, 0), "L2": (0, 200), "D": (150, 150)}
    requests = [Request(f"r{n}", f"L{n}", "D", model.payload_t, truck=f"t{n}") for n in (1, 2)]
    return _star(places, model, ("B1", "B2"), requests)


def swapping_ends(model: TruckModel) -> Simulation:
    """Two trucks haul on one lane, and can pass each other only at the bay in its middle."""
    return _star({"L": (-300, 0), "D": (300, 0), "B": (0, 25)}, model, ("L", "D"), None)


def parked_on_the_dump(model: TruckModel) -> Simulation:
    """A truck without work stands where the other is to dump."""
    requests = [Request("r", "L", "D", model.payload_t, truck="t1")]
    return _star({"L": (-300, 0), "D": (300, 0), "B": (0, 25)}, model, ("L", "D"), requests)


def _star(
    places: Mapping[str, tuple[int, int]],
    model: TruckModel,
    starts: Sequence[str],
    requests: Sequence[Request] | None,
) -> Simulation:
    """Join each place to one junction, by one lane. A name's first letter gives its kind."""
    kinds = {kind[0].upper(): kind for kind in Kind}
    nodes = {n: Node(n, kinds[n[0]], (x, y, 0.0)) for n, (x, y) in {"J": (0, 0), **places}.items()}
    lines = {name: np.array([nodes["J"].position, nodes[name].position]) for name in places}
    roads = tuple(Road("J", name, line, 1, 10.0, 5.0) for name, line in lines.items())
    fleet = [Truck.standard(f"t{n}", model, start) for n, start in enumerate(starts, 1)]
    return Simulation(Setup(nominal_network(Site("star", nodes, roads, 8.0)), fleet, requests))
