"""The in-process bus and its faults, with components that only publish and record."""

from contextlib import closing

import pytest

from haulage.runtime import topics
from haulage.runtime.bus import RESEND_S, Bus, Mine
from haulage.runtime.component import Component
from haulage.runtime.links import Faults
from haulage.runtime.stack import Process
from haulage.sim.scenarios.faults import SUPERVISED_S, Fault, FaultKind, inject

SENDER = Process(("executor",), "a")
NEAR, FAR = Process(("paths",), "a"), Process(("paths",), "b")


class Sender(Component):
    """At each tick it publishes its own clock's time. Its route is latched."""

    def __init__(self, host):
        super().__init__(host)
        self.status, self.route = (self.publisher(t, "a") for t in (topics.STATUS, topics.ROUTE))

    def tick(self, now_s):
        self.status(now_s, now_s)


class Receiver(Component):
    def __init__(self, host):
        super().__init__(host)
        self.statuses, self.routes, self.ticks_s = [], [], []
        self.subscribe(topics.STATUS, self.statuses.append, "a")
        self.subscribe(topics.ROUTE, self.routes.append, "a")

    def tick(self, now_s):
        self.ticks_s.append(now_s)


@pytest.fixture
def bus(pit):
    factories = {"executor": Sender, "paths": Receiver}
    with closing(Bus(Mine(pit, [], None), {}, 0, factories, period_s=1.0)) as bus:
        for process in (SENDER, NEAR, FAR):
            bus.start(process)
        yield bus


def part(bus, process):
    return bus.component(process.nodes[0], process.truck)


def test_messages_are_lost_only_between_computers(bus):
    bus.links.faults = Faults(loss=0.3)
    bus.run(999.5)
    assert part(bus, NEAR).statuses == list(range(1000))
    assert len(part(bus, FAR).statuses) == pytest.approx(700, abs=50)


def test_messages_are_late_and_doubled_but_keep_their_order(bus):
    bus.links.faults = Faults(doubling=0.5, longest_delay_s=3.0)
    bus.run(200)
    statuses = part(bus, FAR).statuses
    assert statuses == sorted(statuses)
    assert 100 < len(set(statuses)) < min(len(statuses), 195)


def test_nothing_crosses_a_partition_and_what_is_latched_follows_its_end(bus):
    inject(bus, [Fault(FaultKind.PARTITION, 1.5, 3.0, computers=("b",))])
    bus.run(2)
    for route in ("old", "new"):
        part(bus, SENDER).route(route, 2.0)
    bus.run(4.4)
    assert (part(bus, NEAR).routes, part(bus, FAR).routes) == (["old", "new"], [])
    bus.run(4.5 + RESEND_S)
    assert (part(bus, FAR).statuses, part(bus, FAR).routes) == ([0, 1, 5], ["new"])


def test_a_killed_process_is_silent_and_starts_again_with_only_the_last_latched_message(bus):
    for route in ("old", "new"):
        part(bus, SENDER).route(route, 0.0)
    inject(bus, [Fault(FaultKind.KILL, 1.5, 2.0, (FAR,))])
    killed = part(bus, FAR)
    bus.run(5)
    assert killed.statuses == killed.ticks_s == [0, 1]
    assert (part(bus, FAR).statuses, part(bus, FAR).routes) == ([4, 5], ["new"])


def test_a_latched_message_ends_with_its_writer(bus):
    bus.kill(FAR)
    part(bus, SENDER).route("route", 0.0)
    bus.kill(SENDER)
    bus.start(FAR)
    bus.run(2)
    assert part(bus, FAR).routes == part(bus, FAR).statuses == []


def test_a_hung_process_misses_its_ticks_and_reads_its_messages_late(bus):
    inject(bus, [Fault(FaultKind.HANG, 1.5, 3.0, (FAR,))])
    hung = part(bus, FAR)
    bus.run(4.4)
    assert hung.statuses == [0, 1]
    bus.run(5)
    assert (hung.statuses, hung.ticks_s) == ([0, 1, 2, 3, 4, 5], [0, 1, 4.5, 5])


def test_a_long_hang_ends_in_a_restart(bus):
    inject(bus, [Fault(FaultKind.HANG, 0.5, SUPERVISED_S, (FAR,))])
    bus.run(SUPERVISED_S + 1)
    assert part(bus, FAR).statuses == [SUPERVISED_S + 1]


def test_a_skew_moves_one_computers_clock(bus):
    inject(bus, [Fault(FaultKind.SKEW, 1.5, 2.0, computers=("a",), amount=60.0)])
    bus.run(4)
    assert part(bus, FAR).statuses == part(bus, NEAR).ticks_s == [0, 1, 62, 63, 4]
    assert part(bus, FAR).ticks_s == [0, 1, 2, 3, 4]


def test_a_component_cannot_use_a_topic_that_its_row_does_not_list(bus):
    with pytest.raises(LookupError, match="does not let paths write drive_command"):
        part(bus, NEAR).publisher(topics.DRIVE_COMMAND)
    with pytest.raises(LookupError, match="does not let paths read true_obstacles"):
        part(bus, NEAR).subscribe(topics.TRUE_OBSTACLES, print)
