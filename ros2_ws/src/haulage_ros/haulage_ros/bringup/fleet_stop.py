"""Pressing or releasing the fleet's emergency stop, and hearing from each truck that it has."""

import math
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.signals import SignalHandlerOptions
from std_msgs.msg import Bool

from haulage.driving.pedals import STANDSTILL_MPS
from haulage.errors import stop_signals
from haulage.files.shipped import locate
from haulage.files.table import Table
from haulage.site.fleet import COLUMNS
from haulage_msgs import msg
from haulage_ros.topics import Topic, namespace
from haulage_ros.topics.control import GATE_STATE, RELAYED_STOPS
from haulage_ros.topics.driving import STOP_ALL

REPEAT_S = 0.25
DISCOVERY_S = 7.0
"""Without a fleet table, it listens at least this long. Fast DDS announces a process every 3 s."""


@dataclass
class Confirmation:
    """`speed_mps` is None until the truck's gate has given one."""

    truck: str
    confirmed: bool = False
    speed_mps: float | None = None

    @property
    def is_standing(self) -> bool:
        return self.speed_mps is not None and abs(self.speed_mps) < STANDSTILL_MPS

    def described(self, pressed: bool) -> str:
        if not self.confirmed:
            return "NOT CONFIRMED, and may be moving" if pressed else "not confirmed"
        if not pressed:
            return "released"
        if self.speed_mps is None:
            return "confirmed, at an unknown speed"
        braking = f"still braking at {abs(self.speed_mps) * 3.6:.0f} km/h"
        return f"confirmed, and {'standing' if self.is_standing else braking}"


def truck_names(fleet: str) -> list[str]:
    """Read only the names of a fleet table, which needs no site."""
    return [row.text("truck") for row in Table(locate(fleet, "fleets"), COLUMNS)]


class FleetStop:
    """It publishes from its first moment, and on a DDS context of its own."""

    def __init__(self, pressed: bool) -> None:
        self._pressed, self._trucks = pressed, dict[str, Confirmation]()
        self._context = rclpy.Context()
        rclpy.init(args=[], context=self._context, signal_handler_options=SignalHandlerOptions.NO)
        self._node = node = rclpy.create_node("fleet_stop", context=self._context)
        self._executor = SingleThreadedExecutor(context=self._context)
        self._executor.add_node(node)
        publisher = node.create_publisher(Bool, STOP_ALL.name, STOP_ALL.qos(1))
        publisher.publish(Bool(data=pressed))
        node.create_timer(REPEAT_S, lambda: publisher.publish(Bool(data=pressed)))
        self._subscribe(RELAYED_STOPS, self._on_stops)

    def wait(self, trucks: Iterable[str], timeout_s: float) -> list[Confirmation]:
        """Return when all have confirmed, and after a stop stand still, or when the time is up.

        Any truck that the graph names is waited for too: the site's nodes name the whole fleet.
        """
        for truck in trucks:
            self._expect(truck)
        started_s, least_s = time.monotonic(), 1.0 if self._trucks else DISCOVERY_S
        with stop_signals() as signals:
            while (waited_s := time.monotonic() - started_s) < timeout_s and not signals:
                self._discover()
                if waited_s > least_s and self._trucks and all(map(self._is_done, self._trucks)):
                    break
                until_s = time.monotonic() + REPEAT_S
                while time.monotonic() < until_s:
                    self._executor.spin_once(0.05)
        return sorted(self._trucks.values(), key=lambda each: each.truck)

    def close(self) -> None:
        self._executor.shutdown()
        self._node.destroy_node()
        rclpy.shutdown(context=self._context, uninstall_handlers=False)

    def _is_done(self, key: str) -> bool:
        truck = self._trucks[key]
        return truck.confirmed and (truck.is_standing or not self._pressed)

    def _discover(self) -> None:
        for name, types in self._node.get_topic_names_and_types():
            if GATE_STATE.type_name in types and name.split("/")[2:] == [GATE_STATE.name]:
                self._expect(name.split("/")[1])

    def _expect(self, name: str) -> Confirmation:
        if (key := namespace(name)) not in self._trucks:
            truck = self._trucks[key] = Confirmation(name)
            self._subscribe(GATE_STATE.of(name), partial(self._on_state, truck))
        return self._trucks[key]

    def _subscribe(self, topic: Topic, callback: Callable[..., None]) -> None:
        self._node.create_subscription(topic.type, topic.name, callback, topic.qos(500))

    def _on_stops(self, stops: msg.EmergencyStops) -> None:
        if not stops.sender.startswith("/"):
            truck = self._expect(stops.sender)
            truck.truck = stops.sender
            truck.confirmed = (STOP_ALL.name in stops.topics) == self._pressed

    def _on_state(self, truck: Confirmation, state: msg.GateState) -> None:
        truck.speed_mps = state.speed_mps if math.isfinite(state.speed_mps) else None
