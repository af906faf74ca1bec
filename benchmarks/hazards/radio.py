"""One 5 s contact between two agents: real drivers, emulated radios, simulated time.

The air has 128 kbit/s and loses a tenth of all tries. The contact starts at a random instant, so
finding each other is part of it.
"""

from collections.abc import Iterator
from statistics import median

from haulage.hazards.agent import Agent
from haulage.hazards.roads import RoadMap
from haulage.hazards.sharing import Policy
from haulage.hazards.wire import Role
from haulage.radio.air import Channel
from haulage.radio.frames import Family
from haulage.sim.scenarios.radio_contact import Contact, made_up_records
from haulage.site.geojson import load_site

SEEDS, CONTACT_S, DIFFERING = range(20), 5.0, 200
CASES = (
    (Family.IEEE_802_15_4, 3, 100),
    (Family.IEEE_802_15_4, 3, 10_000),
    (Family.IEEE_802_15_4, 0, 100),
    (Family.IEEE_802_15_4, 0, 10_000),
    (Family.DIGIMESH, 3, 100),
    (Family.DIGIMESH, 3, 10_000),
    (Family.ZIGBEE, 3, 100),
)
"""The family, how often the radio itself tries a frame again, and the hazards that both hold."""


def measure() -> Iterator[dict[str, object]]:
    roads = RoadMap(load_site("dapai"))
    for family, retries, shared in CASES:
        times_s, frames, crossed, equal_frames = [], [], [], []
        for seed in SEEDS:
            records = made_up_records(roads, shared + DIFFERING, seed)
            agents = [
                Agent(f"{seed}-{n}", roads, b"key", n, Role.ACTIVE, Policy.PEER) for n in (1, 2)
            ]
            for number, agent in enumerate(agents):
                agent.belief.merge(records[:shared] + records[shared + number :: 2])
            contact = Contact(agents, Channel(loss=0.1, retries=retries), seed, family)
            contact.gather(0, 1)
            times_s.append(contact.run(CONTACT_S, lambda: contact.is_agreed))  # noqa: B023
            frames.append(contact.air.counts.total())
            crossed.append(sum(len(agent.belief.records) - shared for agent in agents) - DIFFERING)
            for agent in agents:
                agent.belief.merge(records)
            contact.gather()
            contact.run(10.0)
            contact.gather(0, 1)
            contact.run(CONTACT_S)
            equal_frames.append(contact.air.counts.total())
        yield {
            "family": family.value,
            "radio_retries": retries,
            "shared": shared,
            "contacts": len(SEEDS),
            "all_200_crossed": crossed.count(DIFFERING),
            "fewest_crossed": min(crossed),
            "median_s": round(median(times_s), 2),
            "longest_s": round(max(times_s), 2),
            "median_frames": median(frames),
            "most_frames_if_equal": max(equal_frames),
        }
