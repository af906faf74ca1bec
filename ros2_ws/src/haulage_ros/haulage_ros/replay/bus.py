"""What stands in for DDS and the executor in a replay: one queue, in one thread."""

from collections import defaultdict, deque
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from rclpy.serialization import deserialize_message, serialize_message
from rosgraph_msgs.msg import Clock

from haulage_ros.topics import CLOCK, Topic


@dataclass(eq=False)
class Timer:
    period_ns: int
    callback: Callable[[], None]
    due_ns: int
    is_cancelled: bool = False

    def cancel(self) -> None:
        self.is_cancelled = True


@dataclass(eq=False)
class Subscription:
    topic: Topic
    callback: Callable[[Any], None]
    raw: bool

    def get_publisher_count(self) -> int:
        """The bag counts as one."""
        return 1


@dataclass(eq=False)
class Publisher:
    bus: "Bus"
    topic: Topic

    def publish(self, message: Any) -> None:
        """Readers get a copy, since a node may fill the same message again."""
        data = message if isinstance(message, bytes) else serialize_message(message)
        self.bus.send(self.topic, deserialize_message(data, self.topic.type), data)

    def get_subscription_count(self) -> int:
        return 1


class Bus:
    """Messages arrive in the order that they were sent, and all timers run on the bag's time."""

    def __init__(self, now_ns: int) -> None:
        self.now_ns = now_ns
        self.published: dict[str, Topic] = {}
        self.subscriptions: defaultdict[str, list[Subscription]] = defaultdict(list)
        self.taps: list[Callable[[Topic, Any, bytes | None], None]] = []
        """Each is told of every message. One that a node has published comes with its bytes."""
        self._latched: dict[str, Any] = {}
        self._timers: list[Timer] = []
        self._queue: deque[Callable[[], None]] = deque()

    @property
    def wanted(self) -> dict[str, Topic]:
        """The topics that a node reads and none publishes."""
        return {
            name: readers[0].topic
            for name, readers in self.subscriptions.items()
            if name not in self.published and name != CLOCK.name
        }

    def publisher(self, topic: Topic) -> Publisher:
        self.published[topic.name] = topic
        return Publisher(self, topic)

    def subscribe(self, topic: Topic, callback: Callable[[Any], None], raw: bool) -> Subscription:
        self.subscriptions[topic.name].append(subscription := Subscription(topic, callback, raw))
        if topic.latched and topic.name in self._latched and not raw:
            self._queue.append(partial(callback, self._latched[topic.name]))
        return subscription

    def timer(self, period_s: float, callback: Callable[[], None]) -> Timer:
        period_ns = round(period_s * 1e9)
        self._timers.append(timer := Timer(period_ns, callback, self.now_ns + period_ns))
        return timer

    def send(self, topic: Topic, message: Any, data: bytes | None = None) -> None:
        self._queue.append(partial(self._deliver, topic, message, data))

    def set_time(self, now_ns: int) -> None:
        self.now_ns, clock = now_ns, Clock()
        clock.clock.sec, clock.clock.nanosec = divmod(now_ns, 10**9)
        self.send(CLOCK, clock)
        for timer in self._timers:
            if timer.due_ns <= now_ns and not timer.is_cancelled:
                timer.due_ns = now_ns + timer.period_ns
                self._queue.append(timer.callback)
        self.settle()

    def settle(self) -> None:
        """Run until no node has anything more to say."""
        while self._queue:
            self._queue.popleft()()

    def _deliver(self, topic: Topic, message: Any, data: bytes | None) -> None:
        if topic.latched:
            self._latched[topic.name] = message
        for tap in self.taps:
            tap(topic, message, data)
        for reader in self.subscriptions.get(topic.name, ()):
            reader.callback((data or serialize_message(message)) if reader.raw else message)

    # What a node asks of its executor.

    def create_task(self, callback: Callable[[], None]) -> None:
        self._queue.append(callback)

    def add_node(self, node: Any) -> None:
        pass

    def wake(self) -> None:
        pass
