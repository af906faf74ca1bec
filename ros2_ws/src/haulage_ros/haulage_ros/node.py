"""What all of our nodes have in common."""

import math
import traceback
from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar, TypeVar

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rcl_interfaces.msg import ParameterDescriptor
from rclpy.clock import Clock, ClockType, JumpThreshold
from rclpy.duration import Duration
from rclpy.exceptions import InvalidParameterTypeException
from rclpy.node import Node
from rclpy.publisher import Publisher

from haulage.errors import InputError, quoted
from haulage.paths.cache import surveyed
from haulage.paths.survey import Survey
from haulage.site.fleet import Truck, read_fleet
from haulage.site.geojson import load_site
from haulage_msgs.msg import Heartbeat
from haulage_ros import topics
from haulage_ros.conversions.messages import stamp_of
from haulage_ros.time_jump_filter import TimeJumpFilter
from haulage_ros.topics import Topic
from haulage_ros.topics.paths import PLANNED_ROUTE

Value = TypeVar("Value", str, bool, int, float)
Health = tuple[bytes, str]
"""A diagnostic level and its message."""

OK, WARN, ERROR = DiagnosticStatus.OK, DiagnosticStatus.WARN, DiagnosticStatus.ERROR
DIAGNOSTICS_PERIOD_S = 2.0
READER_DEPTH = 200
"""Deep enough for a heartbeat from every node, and for a reader that is kept off the processor."""
STORES = frozenset({"journal", "memory", "belief_file", "hold_file"})
"""The parameters that name what a node keeps over a restart."""
LINKS = frozenset({"radio_port", "server"})
"""Those by which a node reaches others, apart from DDS."""


class SiteNode(Node):
    """A node that knows the site and the fleet, and says how it is."""

    STARTS_OVER = True
    """Whether the host may make the node anew when the clock jumps back."""
    blanked: ClassVar[frozenset[str]] = frozenset()
    """Parameters that read as empty, whatever they are set to."""
    _has_started_over: ClassVar[bool] = False

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self.site = load_site(self.setting("site", "dapai", "A site file, or a shipped site."))
        self._fleet_file = Path(self.setting("fleet", "", "The fleet table.", required=True))
        self.fleet = read_fleet(self._fleet_file, self.site)
        if len({topics.namespace(truck.name) for truck in self.fleet}) < len(self.fleet):
            raise InputError(f"{self._fleet_file}: two trucks' names make the same ROS namespace")
        self.is_done = False
        self.is_outdated = False
        """The clock has jumped back. The node does nothing more, so it stores nothing wrong."""
        self.dropped, self._last_dropped = 0, ""
        self._leftovers = TimeJumpFilter(self) if self._has_started_over else None
        self._optional: list[Any] = []
        self._diagnostics = self.publisher(topics.DIAGNOSTICS)
        self._diagnosed_s = -DIAGNOSTICS_PERIOD_S

    @classmethod
    def start_over(cls) -> None:
        """The stores now hold the future. Nodes made from here on neither read nor write them."""
        cls.blanked, cls._has_started_over = STORES, True

    @cached_property
    def survey(self) -> Survey:
        if len({truck.model for truck in self.fleet}) > 1:
            raise InputError(f"{self._fleet_file}: on ROS 2, all trucks must be of one model")
        return surveyed(self.site, self.fleet[0].model)

    def own_truck(self) -> Truck:
        name = self.setting("truck", "", "This truck's name in the fleet table.", required=True)
        for truck in self.fleet:
            if truck.name == name:
                return truck
        raise InputError(f"{self._fleet_file}: has no truck {quoted(name)}")

    def setting(self, name: str, default: Value, description: str, required: bool = False) -> Value:
        """Declare a parameter that is read once, at the start."""
        descriptor = ParameterDescriptor(description=description, read_only=True)
        try:
            value: Value = self.declare_parameter(name, default, descriptor).value
        except InvalidParameterTypeException:
            kind = type(default).__name__
            raise InputError(
                f"{self.get_name()}: parameter {name} must be of type {kind}"
            ) from None
        if isinstance(value, float) and math.isnan(value):
            raise InputError(f"{self.get_name()}: parameter {name} must be a number")
        if required and not value:
            raise InputError(f"{self.get_name()}: parameter {name} must be set. {description}")
        return type(default)() if name in self.blanked else value

    def mount(
        self, sensor: str, default_m: tuple[float, float, float]
    ) -> tuple[float, float, float]:
        """Declare the three parameters that say where a sensor is on the truck."""
        ahead_m, left_m, up_m = (
            self.setting(
                f"{sensor}_{way}_m", metres, "From the ground under the rear axle's middle."
            )
            for way, metres in zip(("ahead", "left", "up"), default_m, strict=True)
        )
        if not math.hypot(ahead_m, left_m, up_m) < 30:
            raise InputError(
                f"{self.get_name()}: the {sensor} must be within 30 m of the rear axle"
            )
        return ahead_m, left_m, up_m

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

        def guarded(message: Any) -> None:
            try:
                if not self.is_outdated:
                    callback(message)
            except ValueError as error:
                self._drop(topic, error)

        qos = topic.reader_qos(depth)
        take = self._leftovers.kept_from(guarded) if self._leftovers and topic.latched else guarded
        subscription = self.create_subscription(topic.type, topic.name, take, qos, raw=raw)
        if optional:
            self._optional.append(subscription)
        return subscription

    def _drop(self, topic: Topic, error: ValueError) -> None:
        """No message may end a node. But an error that no check has raised may be a bug."""
        self.dropped, self._last_dropped = self.dropped + 1, f"on {topic.name}: {error}"
        text = f"dropped a message {self._last_dropped}"
        if (traceback.extract_tb(error.__traceback__)[-1].line or "").startswith("raise "):
            self.get_logger().warning(text, throttle_duration_sec=5.0)
        else:
            trace = "".join(traceback.format_tb(error.__traceback__))
            self.get_logger().error(f"{text}, unforeseen at\n{trace}", throttle_duration_sec=5.0)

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
                KeyValue(key="last dropped", value=self._last_dropped),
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
        self._ticked_s, self._jumps = 0.0, None
        if self.get_parameter("use_sim_time").value:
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

    @property
    def now_s(self) -> float:
        return float(self.get_clock().now().nanoseconds / 1e9)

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
