"""What all of our nodes have in common, and the node that runs a component of the wiring table."""

import logging
import math
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, ClassVar

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rcl_interfaces.msg import ParameterDescriptor
from rclpy.clock import Clock, ClockType, JumpThreshold
from rclpy.duration import Duration
from rclpy.exceptions import InvalidParameterTypeException
from rclpy.node import Node
from rclpy.publisher import Publisher

from haulage.errors import InputError
from haulage.runtime import topics as wired
from haulage.runtime.component import Component
from haulage.runtime.host import DIAGNOSTICS_PERIOD_S, Host, Value, Writer
from haulage.runtime.host import STORES as STORES
from haulage.runtime.stack import WIRING
from haulage.site.fleet import read_fleet
from haulage.site.geojson import load_site
from haulage_msgs.msg import Heartbeat
from haulage_ros import topics
from haulage_ros.conversions.messages import EXTENDED, padded, stamp_of
from haulage_ros.conversions.table import RAW, decoder, encoder
from haulage_ros.time_jump_filter import TimeJumpFilter
from haulage_ros.topics import Topic
from haulage_ros.topics.paths import PLANNED_ROUTE
from haulage_ros.topics.topic import ON_DDS

Health = tuple[bytes, str]
"""A diagnostic level and its message."""

OK, WARN, ERROR = DiagnosticStatus.OK, DiagnosticStatus.WARN, DiagnosticStatus.ERROR
READER_DEPTH = 200
"""Deep enough for a heartbeat from every node, and for a reader that is kept off the processor."""
LINKS = frozenset({"radio_port", "server"})
"""The parameters by which a node reaches others, apart from DDS."""


class SiteNode(Node, Host):
    """A node that knows the site and the fleet, and says how it is."""

    STARTS_OVER = True
    """Whether the host may make the node anew when the clock jumps back."""
    blanked: ClassVar[frozenset[str]] = frozenset()
    """Parameters that read as empty, whatever they are set to."""
    _has_started_over: ClassVar[bool] = False

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self.name, self._logged_s = name, dict[str, float]()
        self.is_simulated = bool(self.get_parameter("use_sim_time").value)
        self.site = load_site(self.setting("site", "dapai", "A site file, or a shipped site."))
        self.fleet_file = Path(self.setting("fleet", "", "The fleet table.", required=True))
        self.fleet = read_fleet(self.fleet_file, self.site)
        if len({topics.namespace(truck.name) for truck in self.fleet}) < len(self.fleet):
            raise InputError(f"{self.fleet_file}: two trucks' names make the same ROS namespace")
        self.stations_file()  # Every node is given it, and none may take it for a misspelling.
        self.is_done = False
        self.is_outdated = False
        """The clock has jumped back. The node does nothing more, so it stores nothing wrong."""
        self._jump_filter = TimeJumpFilter(self) if self._has_started_over else None
        self._optional: list[Any] = []
        self._diagnostics = self.publisher(topics.DIAGNOSTICS)
        self._diagnosed_s = -DIAGNOSTICS_PERIOD_S

    @classmethod
    def start_over(cls) -> None:
        """The stores now hold the future. Nodes made from here on neither read nor write them."""
        cls.blanked, cls._has_started_over = STORES, True

    @property
    def now_s(self) -> float:
        return float(self.get_clock().now().nanoseconds / 1e9)

    def declare(self, name: str, default: Value, description: str) -> Value:
        try:
            if not self.has_parameter(name):
                descriptor = ParameterDescriptor(description=description, read_only=True)
                self.declare_parameter(name, default, descriptor)
        except InvalidParameterTypeException:
            kind = type(default).__name__
            raise InputError(f"{self.name}: parameter {name} must be of type {kind}") from None
        value: Value = self.get_parameter(name).value
        return type(default)() if name in self.blanked else value

    def log(self, level: int, text: str, every_s: float = 0.0) -> None:
        if time.monotonic() >= self._logged_s.get(text[:24], -math.inf) + every_s:
            self._logged_s[text[:24]], logger = time.monotonic(), self.get_logger()
            if level >= logging.ERROR:  # In rclpy, one line of code has one severity.
                logger.error(text)
            else:
                logger.warning(text)

    def followed_routes(self) -> Topic:
        planned = self.setting("planned", False, "Whether a paths node revises the routes.")
        return PLANNED_ROUTE if planned else topics.ROUTE

    def publisher(self, topic: Topic) -> Publisher:
        return self.create_publisher(topic.type, topic.name, topic.qos(topic.depth))

    def subscribe(
        self,
        topic: Topic,
        callback: Callable[[Any], None],
        raw: bool = False,
        optional: bool = False,
        depth: int = READER_DEPTH,
    ) -> Any:
        """A message that `callback` finds senseless is dropped with a warning.

        The node is ready without a publisher of an `optional` topic.
        """
        is_padded = topic.type in EXTENDED and not raw

        def guarded(message: Any) -> None:
            try:
                if not self.is_outdated:
                    callback(padded(message, topic.type) if is_padded else message)
            except ValueError as error:
                self.drop(topic.name, error)

        qos, is_raw = topic.reader_qos(depth), raw or is_padded
        take = (
            self._jump_filter.kept_from(guarded) if self._jump_filter and topic.latched else guarded
        )
        subscription = self.create_subscription(topic.type, topic.name, take, qos, raw=is_raw)
        if optional:
            self._optional.append(subscription)
        return subscription

    def writer(self, topic: wired.Topic, truck: str) -> Writer:
        publish = self.publisher(ON_DDS[topic]._replace(name=topic.of(truck))).publish
        encode = encoder(topic, truck, self.site)
        return lambda message, stamp_s: publish(encode(message, stamp_s))

    def reader(
        self, topic: wired.Topic, truck: str, callback: Callable[[Any], None], optional: bool
    ) -> Callable[[], bool]:
        decode, on_dds = decoder(topic, self.site), ON_DDS[topic]._replace(name=topic.of(truck))

        def take(message: Any) -> None:
            plain, self.stamp_s = decode(message)
            callback(plain)

        # Only each LiDAR's newest scan is of use.
        depth = {wired.POINTS: 1, wired.AUX_POINTS: 16}.get(topic, READER_DEPTH)
        subscription = self.subscribe(on_dds, take, topic in RAW, optional, depth)
        if topic in (wired.STOP_ALL, wired.STOP):  # A latched reader hears only latched writers.
            self.subscribe(on_dds._replace(latched=False), take, optional=True)
        return lambda: bool(subscription.get_publisher_count())

    def every(self, period_s: float, callback: Callable[[], None]) -> None:
        self.wall_timer(period_s, callback)

    def wall_timer(self, period_s: float, callback: Callable[[], None]) -> Any:
        def guarded() -> None:
            if not self.is_outdated:
                callback()

        return self.create_timer(period_s, guarded, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def diagnose(self, now_s: float, at_once: bool = False) -> None:
        """Publish `health`, if that is due."""
        if abs(now_s - self._diagnosed_s) < DIAGNOSTICS_PERIOD_S and not at_once:
            return
        self._diagnosed_s = now_s
        level, text = self.health()
        name = self.get_fully_qualified_name()
        status = DiagnosticStatus(level=level, name=name, message=text, hardware_id=self.site.name)
        status.values = [KeyValue(key=key, value=str(n)) for key, n in self.counts().items()]
        if self.dropped:
            status.values += [
                KeyValue(key="messages dropped", value=str(self.dropped)),
                KeyValue(key="last dropped", value=self.last_dropped),
            ]
        message = DiagnosticArray(status=[status])
        message.header.stamp = stamp_of(now_s)
        self._diagnostics.publish(message)

    def health(self) -> Health:
        raise NotImplementedError

    def counts(self) -> dict[str, int]:
        """What its diagnostics carry as values, for programs to read."""
        return {}

    def close(self) -> None:
        """Finish what must not be lost. The host calls this once, however the node ends."""


class TickingNode(SiteNode):
    """A node that works at a steady rate on the ROS clock, and then sends a heartbeat.

    Its first heartbeat waits until each of its inputs has a publisher, so that a simulation
    does not start before the graph is whole.
    """

    PERIOD_S = 0.5

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self._heartbeats = self.publisher(topics.HEARTBEAT)
        self._ticked_s, self._jumps, self.period_s = 0.0, None, self.PERIOD_S
        if self.is_simulated:
            # A timer on a simulated clock now and then sleeps through a step, under this executor.
            any_step = JumpThreshold(
                min_forward=Duration(nanoseconds=1), min_backward=Duration(nanoseconds=-1)
            )
            self._jumps = self.get_clock().create_jump_callback(
                any_step, post_callback=self._on_step
            )
        else:
            self.create_timer(self.PERIOD_S, self._on_timer)
        self._greeting = self.wall_timer(0.1, self._greet)

    def tick(self, now_s: float) -> None:
        """Do one period's work."""

    def destroy_node(self) -> None:
        if self._jumps:  # The clock holds the node through it, where no collector looks.
            self._jumps.unregister()
        super().destroy_node()

    def is_ready(self) -> bool:
        """The first heartbeat waits for this too."""
        return True

    def _greet(self) -> None:
        needed = (each for each in self.subscriptions if each not in self._optional)
        if all(subscription.get_publisher_count() for subscription in needed) and self.is_ready():
            self._greeting.cancel()
            self._beat(self.now_s)

    def _on_step(self, _: object) -> None:
        now_s = self.now_s
        if abs(now_s - self._ticked_s) > self.PERIOD_S - 1e-6:
            self._ticked_s = now_s
            self.executor.create_task(self._on_timer)

    def _on_timer(self) -> None:
        if self.is_outdated:
            return
        now_s = self.now_s
        self.tick(now_s)
        self.diagnose(now_s)
        self._beat(now_s)

    def _beat(self, now_s: float) -> None:
        name = self.get_fully_qualified_name()
        self._heartbeats.publish(
            Heartbeat(stamp=stamp_of(now_s), node=name, period_s=self.PERIOD_S)
        )


class ComponentNode(TickingNode):
    """It runs the component that `NAME` has in the wiring table, and decides nothing itself."""

    NAME: ClassVar[str]

    def __init_subclass__(cls) -> None:
        cls.PERIOD_S = vars(cls).get("PERIOD_S", WIRING[cls.NAME].period_s)

    def __init__(self) -> None:
        super().__init__(self.NAME)
        self.component: Component = WIRING[self.NAME].load()(self)

    def tick(self, now_s: float) -> None:
        self.component.tick(now_s)

    def is_ready(self) -> bool:
        return self.component.is_ready()

    def health(self) -> Health:
        level, text = self.component.health()
        return bytes([level]), text

    def counts(self) -> dict[str, int]:
        return self.component.counts()

    def close(self) -> None:
        self.component.close()
