"""How well a fleet finds hazards, and how soon the other trucks know of them."""

import math
import random
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from haulage.hazards.agent import Agent
from haulage.hazards.belief import Belief
from haulage.hazards.observer import Observer
from haulage.hazards.roads import Fix
from haulage.hazards.sharing import Policy
from haulage.hazards.wire import Role
from haulage.messages import Hazard
from haulage.radio.air import Channel
from haulage.radio.frames import BROADCAST, Datagram
from haulage.sim.hazard_shift import HazardShift, Lying
from haulage.sim.scenarios.tracks import STEP_S, TIME, TRAVEL, X, Y
from haulage.sim.sitegen.proving_road import is_sighting_of
from haulage.site.model import Floats

WARNING_M = 100.0
PASSING_M = 10.0
"""A truck that comes this near to a hazard has approached it."""
KNOWN_M = 20.0
"""A belief knows of a hazard if it has one of its sort this near."""
FRAMES_A_SECOND = 120
"""For the whole site, though radios that are far apart could talk at once."""
KEY = bytes(16)
CHANNEL = Channel(loss=0.1)


@dataclass(frozen=True)
class Network:
    """The first `active` trucks have scanners. Without a `policy`, nothing is shared."""

    active: int
    policy: Policy | None = Policy.PEER
    bases: int = 0
    parked: int = 0
    channel: Channel = CHANNEL


def score(shift: HazardShift, network: Network) -> dict[str, Any]:
    """A share is None where there was nothing to count."""
    seen: dict[Lying, list[tuple[float, int]]] = {lying: [] for lying in shift.hazards}
    false = 0
    for truck in range(network.active):
        for sweep, believed, true in shift.looks(truck):
            for kind, ahead_m, left_m, *sizes in sweep.features if believed else ():
                sighting = Hazard("", kind, *true.at(ahead_m, left_m), sizes[0], sizes[1], sizes[2])
                there = (
                    each for each in shift.hazards if each.from_s <= sweep.at_s < each.until_s + 5
                )
                if lying := next((e for e in there if is_sighting_of(sighting, e.obstacle)), None):
                    seen[lying].append((sweep.at_s, truck))
                else:
                    false += believed is not None and _is_kept(shift, believed, ahead_m, left_m)
    scanned: list[tuple[Lying, bool]] = []
    approaches: list[tuple[float, int, Lying]] = []
    for lying, sightings in seen.items():
        first_s, finder = min(sightings, default=(math.inf, -1))
        for truck, track in enumerate(shift.tracks):
            for row in track.passes(lying.obstacle.x, lying.obstacle.y, PASSING_M):
                pass_s, scan_s = track.rows[row, TIME], track.time_before(row, 35.0)
                if pass_s >= lying.until_s or scan_s is None:
                    continue
                if truck < network.active and lying.from_s <= scan_s:
                    found = any(t == truck and scan_s <= s <= pass_s for s, t in sightings)
                    scanned.append((lying, found))
                if truck != finder and (warn_s := track.time_before(row, WARNING_M) or 0) > first_s:
                    approaches.append((warn_s, truck, lying))
    km = sum(track.rows[-1, TRAVEL] for track in shift.tracks[: network.active]) / 1000
    warned, frames = _share(shift, network, sorted(approaches, key=lambda each: each[:2]))
    return {
        "recall": _mean([bool(seen[lying]) for lying in {lying for lying, _ in scanned}]),
        "false_per_km": round(float(false / km), 3) if km else None,
        "warned_ahead": _mean(warned),
        "recall_per_pass": _mean([found for _, found in scanned]),
        "hazards": len(shift.hazards),
        "passes": len(scanned),
        "approaches": len(approaches),
        "scanned_km": round(float(km), 1),
        "frames": frames,
    }


def _is_kept(shift: HazardShift, believed: Fix, ahead_m: float, left_m: float) -> bool:
    return shift.roads.may_be_on_site(*believed.at(ahead_m, left_m), believed.sigma_m)


def _share(
    shift: HazardShift, network: Network, approaches: Sequence[tuple[float, int, Lying]]
) -> tuple[list[bool], int]:
    """Play the shift through each agent's belief and protocol. Say who was warned."""
    trucks, rng = len(shift.tracks), random.Random(f"{shift.seed} sharing")
    roles = [Role.ACTIVE] * network.active + [Role.PASSIVE] * (trucks - network.active)
    roles += [Role.BASE] * network.bases + [Role.PARKED] * network.parked
    agents = [
        Agent(f"agent{n}", shift.roads, KEY, n + 1, role, network.policy or Policy.PEER)
        for n, role in enumerate(roles)
    ]
    for agent in agents[trucks : trucks + network.bases]:  # Base stations are joined by cable.
        agent.belief = agent.sharing.belief = agents[trucks].belief
    observers = [Observer(agent.belief) for agent in agents[: network.active]]
    looks = [(look, n) for n in range(network.active) for look in shift.looks(n)]
    looks.sort(key=lambda each: -each[0].sweep.at_s)
    posts = _posts(shift, len(agents) - trucks, network.channel.range_m)
    warned: list[bool] = []
    frames = 0
    for now_s in range(math.ceil(shift.end_s) + 1):
        while len(warned) < len(approaches) and approaches[len(warned)][0] <= now_s:
            _, truck, lying = approaches[len(warned)]
            warned.append(_knows(agents[truck].belief, lying))
        while looks and looks[-1][0].sweep.at_s <= now_s:
            (sweep, believed, _), truck = looks.pop()
            if believed:
                observers[truck].observe(sweep, believed)
        if network.policy:
            places = np.vstack([shift.steps[:, round(now_s / STEP_S), X : Y + 1], posts])
            frames += _talk(agents, places, now_s, network.channel, rng)
        for observer in observers:
            observer.insist(now_s)
    return warned, frames


def _talk(
    agents: Sequence[Agent], places: Floats, now_s: float, channel: Channel, rng: random.Random
) -> int:
    """Carry one second's frames. A lost one is not tried again by the radio."""
    in_range = np.linalg.norm(places[:, None] - places, axis=2) <= channel.range_m
    speakers, frames = set(range(len(agents))), 0
    while speakers and frames < FRAMES_A_SECOND:
        turn, speakers = sorted(speakers), set()
        for sender in turn:
            for address, payload in agents[sender].sharing.speak(now_s, 3):
                frames += 1
                speakers.add(sender)
                for receiver in np.flatnonzero(in_range[sender]).tolist():
                    is_meant = address in (BROADCAST, receiver) and receiver != sender
                    if is_meant and rng.random() >= channel.loss:
                        agents[receiver].sharing.on_datagram(now_s, Datagram(sender, payload))
                        speakers.add(receiver)
    return frames


def _posts(shift: HazardShift, count: int, range_m: float) -> Floats:
    """Put each fixed radio at the busiest node that the ones before it do not cover."""
    nodes = shift.roads.site.nodes
    visits = Counter(each.target for each in shift.passages)
    posts: list[tuple[float, float]] = []
    for _ in range(count):
        gaps_m = {
            name: min((math.dist(node.position[:2], post) for post in posts), default=math.inf)
            for name, node in nodes.items()
        }
        best = max(nodes, key=lambda name: (min(gaps_m[name], 1.5 * range_m), visits[name]))
        posts.append(nodes[best].position[:2])
    return np.array(posts).reshape(-1, 2)


def _knows(belief: Belief, lying: Lying) -> bool:
    truth = lying.obstacle
    return any(
        math.hypot(hazard.x - truth.x, hazard.y - truth.y) < KNOWN_M
        and hazard.height_m * truth.height_m > 0
        for hazard in belief.hazards
    )


def _mean(flags: Sequence[bool]) -> float | None:
    return round(sum(flags) / len(flags), 3) if flags else None
