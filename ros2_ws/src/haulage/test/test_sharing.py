"""The protocol between agents, through real drivers and emulated radios."""

import random

import pytest
from sketches import sketch

from haulage.errors import InputError
from haulage.hazards import wire
from haulage.hazards.agent import Agent
from haulage.hazards.roads import RoadMap
from haulage.hazards.sharing import Policy
from haulage.hazards.wire import Role
from haulage.radio.air import Channel
from haulage.radio.envelope import FRAME_BYTES, Envelopes, read_key, write_key
from haulage.radio.frames import Datagram, Family
from haulage.sim.scenarios.radio_contact import Contact, made_up_records

KEY = b"sixteen byte key"


@pytest.fixture(scope="module")
def roads(pit):
    return RoadMap(pit)


def fleet(roads, *roles, policy=Policy.PEER):
    roles = roles or (Role.ACTIVE, Role.PASSIVE)
    return [Agent(f"agent{n}", roads, KEY, n + 1, role, policy) for n, role in enumerate(roles)]


def overheard(agents, seconds=4):
    """Let two agents talk with no radio between them. Return each frame with its receiver."""
    frames = []
    for step in range(20 * seconds):
        for number, agent in enumerate(agents):
            for _, payload in agent.sharing.speak(step / 20, 10):
                frames.append((1 - number, payload))
                agents[1 - number].sharing.on_datagram(step / 20, Datagram(number, payload))
    return frames


@pytest.mark.parametrize("family", Family)
@pytest.mark.parametrize("api_mode", [1, 2])
def test_200_hazards_cross_in_five_seconds(roads, family, api_mode):
    agents, records = fleet(roads), made_up_records(roads, 300, 1)
    agents[0].belief.merge(records[:200])
    agents[1].belief.merge(records[100:])
    contact = Contact(agents, Channel(loss=0.1), 1, family, api_mode)
    contact.gather(0, 1)
    contact.run(5.0, lambda: contact.is_agreed)
    assert [len(agent.belief.records) for agent in agents] == [300, 300]


@pytest.mark.parametrize(("baud", "loss"), [(9600, 0.1), (115200, 0.4)])
def test_a_slow_or_lossy_link_gets_there_in_the_end(roads, baud, loss):
    agents = fleet(roads)
    agents[0].belief.merge(made_up_records(roads, 100, 2))
    contact = Contact(agents, Channel(loss=loss, retries=0), baud=baud)
    contact.gather(0, 1)
    contact.run(120.0, lambda: contact.is_agreed)
    assert len(agents[1].belief.records) == 100


@pytest.mark.parametrize("held", [100, 3000])
def test_equal_beliefs_cost_only_beacons_and_one_difference_little_more(roads, held):
    agents, (new, *records) = fleet(roads), made_up_records(roads, held + 1, 3)
    for agent in agents:
        agent.belief.merge(records)
    assert 1 <= len(overheard(agents, 5)) <= 4
    agents[0].belief.merge([new])
    frames = overheard(agents, 5)
    assert agents[1].belief.records[new.key] == new
    assert len(frames) < 14
    assert max(len(payload) for _, payload in frames) <= FRAME_BYTES


def test_a_contact_cut_short_keeps_the_most_urgent(roads):
    agents, records = fleet(roads), made_up_records(roads, 600, 4)
    agents[0].belief.merge([*records[:300], *(r._replace(removed=True) for r in records[300:])])
    contact = Contact(agents, Channel())
    contact.gather(0, 1)
    contact.run(5.0, lambda: len(agents[1].belief.records) >= 50)
    contact.gather()
    contact.run(2.0)
    assert 50 <= len(agents[1].belief.records) < 70
    assert {record.urgency for record in agents[1].belief.records.values()} == {0}


@pytest.mark.parametrize(("policy", "learns"), [(Policy.PEER, True), (Policy.BASE, False)])
def test_news_goes_by_a_parked_truck_or_only_by_a_base_station(roads, policy, learns):
    agents = fleet(roads, Role.ACTIVE, Role.PASSIVE, Role.PARKED, Role.BASE, policy=policy)
    agents[0].belief.merge(made_up_records(roads, 3, 5))
    contact = Contact(agents, Channel(), poll_s=0.1)
    for by, is_told in ((2, learns), (3, True)):
        for truck in (0, 1):
            contact.gather(truck, by)
            contact.run(6.0)
        assert bool(agents[1].belief.hazards) == is_told


def test_zigbee_beacons_stay_within_what_its_network_carries(roads):
    contact = Contact(fleet(roads, *[Role.PASSIVE] * 20), Channel(), 0, Family.ZIGBEE, poll_s=0.25)
    contact.run(120.0)
    assert 40 < contact.air.counts["broadcasts"] + contact.air.counts["refused broadcasts"] < 70


def test_replayed_frames_change_nothing_even_after_a_restart(roads):
    agents = fleet(roads)
    agents[0].belief.merge(made_up_records(roads, 30, 6))
    frames = [payload for receiver, payload in overheard(agents) if receiver == 1]
    restarted, revision = (
        Agent("agent1", roads, KEY, 99, Role.PASSIVE, Policy.PEER),
        agents[1].belief.revision,
    )
    for payload in frames:
        for agent in (agents[1], restarted):
            agent.sharing.on_datagram(100.0, Datagram(0, payload))
    assert agents[1].sharing.envelopes.dropped == {"replayed": len(frames)}
    assert (agents[1].belief.revision, restarted.belief.records) == (revision, {})


def test_frames_that_overtake_each_other_are_each_opened_once():
    sender, receiver = (Envelopes(KEY, "site", "map", session) for session in (1, 2))
    frames = [sender.seal(bytes([number]), 2) for number in range(100)] * 2
    random.Random(0).shuffle(frames)
    assert sorted(opened[1][0] for f in frames if (opened := receiver.open(f))) == [*range(100)]


def test_strangers_are_dropped_and_counted(roads, load):
    site, (agent, _) = roads.site, fleet(roads)
    redrawn = load(sketch({"L1": (0, 0), "D1": (90, 0)}, "L1=D1"))
    body = wire.encoded(made_up_records(roads, 1, 7)[0])
    friend = Envelopes(KEY, site.name, site.digest, 7).seal(body)
    for frame in (
        Envelopes(KEY, "elsewhere", site.digest, 7).seal(body),
        Envelopes(KEY, site.name, redrawn.digest, 7).seal(body),
        Envelopes(b"another key", site.name, site.digest, 7).seal(body),
        b"\x04" + friend[1:],
        friend[:15],
    ):
        agent.sharing.on_datagram(0.0, Datagram(0, frame))
    reasons = "another site", "another map", "not authentic", "another version", "malformed"
    assert (agent.sharing.envelopes.dropped, agent.belief.records) == (
        dict.fromkeys(reasons, 1),
        {},
    )
    agent.sharing.on_datagram(0.0, Datagram(0, friend))
    assert len(agent.belief.records) == 1


def test_no_flipped_bit_gets_a_frame_in(roads):
    agent, other = fleet(roads)
    frame = other.sharing.envelopes.seal(wire.encoded(made_up_records(roads, 1, 8)[0]), 1)
    for bit in range(8 * len(frame)):
        flipped = (int.from_bytes(frame) ^ 1 << bit).to_bytes(len(frame))
        agent.sharing.on_datagram(0.0, Datagram(0, flipped))
    assert (agent.sharing.envelopes.dropped.total(), agent.belief.records) == (8 * len(frame), {})


def test_fuzzed_bodies_with_a_true_proof_are_understood_or_counted(roads):
    rng, agents = random.Random(9), fleet(roads)
    for seed, agent in enumerate(agents):
        agent.belief.merge(made_up_records(roads, 80, seed))
    bodies = [payload[12:-8] for _, payload in overheard(agents)]
    sharing, understood = agents[0].sharing, 0
    for step in range(5000):
        body = bytearray(rng.choice(bodies) if step % 4 else rng.randbytes(rng.randint(1, 40)))
        for _ in range(rng.randint(1, 3)):
            body[rng.randrange(len(body))] = rng.choice([0, 255, rng.randrange(256)])
        body = bytes(body[: rng.choice([40, 40, rng.randint(1, 40)])])
        before = sharing.envelopes.dropped["malformed"]
        sharing.on_datagram(step / 100, Datagram(1, agents[1].sharing.envelopes.seal(body, 1)))
        if sharing.envelopes.dropped["malformed"] == before:
            understood += 1
            assert b"".join(map(wire.encoded, wire.decoded(body))) == body
        assert all(len(payload) <= FRAME_BYTES for _, payload in sharing.speak(step / 100, 2))
    assert 500 < understood < 4500
    assert agents[0].belief.hazards


def test_a_key_is_private_is_never_replaced_and_must_be_long_enough(tmp_path):
    write_key(file := tmp_path / "key", KEY)
    assert (read_key(file), file.stat().st_mode & 0o077) == (KEY, 0)
    with pytest.raises(InputError, match="file exists"):
        write_key(file, KEY)
    file.write_text("abcd")
    with pytest.raises(InputError, match="32 or more hexadecimal digits"):
        read_key(file)
    with pytest.raises(InputError, match="no such file; copy the site"):
        read_key(tmp_path / "none")
