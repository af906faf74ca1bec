"""One pass of a bag through the nodes."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from typing import Any, Self

from haulage.bags import BagReader
from haulage.errors import InputError, suggestion
from haulage.site.geodesy import Geodesy
from haulage_ros.host import REWIND_S
from haulage_ros.replay.adapters import filled
from haulage_ros.replay.bus import Bus
from haulage_ros.replay.feed import Feed, Step
from haulage_ros.replay.findings import COMPARED, SENSORS, Findings
from haulage_ros.replay.plan import ReplayPlan
from haulage_ros.replay.stack import Seat, running
from haulage_ros.topics import CLOCK, Topic
from haulage_ros.topics.driving import TF_STATIC

LEAST_STEP_NS = 20_000_000
"""Where the bag has no clock. `ros2 bag play --clock` steps about as often."""
MOST_STEP_NS = 100_000_000
SILENCE_NS = 5 * 10**9
"""The clock is stepped through so much of a gap in the bag, and jumps the rest."""
DRAWN = ("haulage_msgs/", "nav_msgs/")


class Session:
    """`taps` are told of every message on the bus, and `wait` of each step of the clock."""

    def __init__(self, bag: BagReader, plan: ReplayPlan, onlookers: Sequence[Seat] = ()) -> None:
        self.taps: list[Callable[[Topic, Any, bytes | None], None]] = []
        self.wait: Callable[[float], None] = lambda step_s: None
        self.findings = {
            truck: Findings(
                truck, Geodesy(plan.site), {s.name for s in SENSORS if plan.wiring.has(s, truck)}
            )
            for truck in plan.trucks
        }
        self.played_s = 0.0
        self._bag, self._plan, self._seats = bag, plan, [*plan.seats, *onlookers]
        self._stack, self._is_watched = ExitStack(), bool(onlookers)

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            stack.callback(self._stack.close)
            nodes = self._start()
            declared = {name for node in nodes for name in node.get_parameters_by_prefix("")}
            for name in self._plan.given.keys() - declared:
                hint = suggestion(name, declared)
                raise InputError(f"--param {name}: no node that runs has that parameter{hint}")
            trucks = self._plan.trucks
            wanted = {*self.bus.wanted, *(s.of(truck).name for truck in trucks for s in SENSORS)}
            if self._is_watched:  # The viewer subscribes later, to what it finds.
                drawn = (t for t in self._plan.wiring.sources if t.type_name.startswith(DRAWN))
                wanted |= {topic.name for topic in drawn} - self.bus.published.keys()
            compared = {topic.of(truck).name for truck in trucks for topic in COMPARED}
            compared &= self.bus.published.keys()
            wheelbase_m = nodes[0].fleet[0].model.wheelbase_m
            self.feed = Feed(self._bag, self._plan, wanted, compared, wheelbase_m)
            stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def play(self, goes_on: Callable[[], bool]) -> bool:
        """Return whether it reached the end."""
        for step in self.feed:
            if not goes_on():
                return False
            self._advance(step)
            if step.is_recorded:
                for findings in self.findings.values():
                    findings.compare(step.topic, step.message)
            elif step.topic is not CLOCK:
                self.bus.send(step.topic, step.message)
                self.bus.settle()
        return True

    def _start(self) -> list[Any]:
        self._stack.close()
        self.bus, self._has_time = Bus(0), False
        nodes = self._stack.enter_context(running(self._seats, self._plan.file, self.bus))
        self.bus.taps = [findings.hear for findings in self.findings.values()]
        self.bus.taps.append(self._tell)
        for truck, findings in self.findings.items():
            seated = zip(self._seats, nodes, strict=True)
            findings.watch({seat.node: node for seat, node in seated if seat.truck == truck})
        return nodes

    def _tell(self, topic: Topic, message: Any, data: bytes | None) -> None:
        for tap in self.taps:
            tap(topic, message, data)

    def _advance(self, step: Step) -> None:
        if step.time_ns < self.bus.now_ns - REWIND_S * 1e9:
            self._plan.note("its clock jumps back, and there the nodes were started anew")
            self._start()
        if not self._has_time:
            self._has_time = True
            for recorded in self._plan.transforms:
                self.bus.send(TF_STATIC, filled(TF_STATIC.type(), recorded))
            self.bus.set_time(step.time_ns)
        before_ns = self.bus.now_ns
        if step.time_ns - before_ns < (1 if step.topic is CLOCK else LEAST_STEP_NS):
            return
        end_ns = min(step.time_ns - LEAST_STEP_NS, before_ns + SILENCE_NS)
        for time_ns in (*range(before_ns + MOST_STEP_NS, end_ns, MOST_STEP_NS), step.time_ns):
            self.wait(min(time_ns - self.bus.now_ns, MOST_STEP_NS) / 1e9)
            self.bus.set_time(time_ns)
        self.played_s += (step.time_ns - before_ns) / 1e9
