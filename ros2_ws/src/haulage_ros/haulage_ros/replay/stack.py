"""The truck's own nodes, cut off from everything but a bus.

This is why a replay cannot command a truck. Its nodes have no DDS publisher to do it with, whatever
the bag, the remapping and the parameters are, and they are given no radio, server or journal.
"""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from rclpy.exceptions import ParameterException
from rclpy.node import Node
from rclpy.parameter import Parameter
from rclpy.qos import DurabilityPolicy

from haulage.errors import InputError
from haulage_ros.host import node_class
from haulage_ros.node import LINKS, STORES, SiteNode
from haulage_ros.replay.bus import Bus
from haulage_ros.topics import Topic, namespace


class Seat(NamedTuple):
    """A node to run. `truck` is empty for one of the site's."""

    node: str
    truck: str
    parameters: Mapping[str, Any]


@contextmanager
def running(seats: Sequence[Seat], file: Path | None, bus: Bus) -> Iterator[list[SiteNode]]:
    """A seat's parameters overrule those of the parameter `file`."""
    with ExitStack() as stack:
        nodes = []
        for seat in seats:
            kind = node_class(seat.node)
            # Second among the bases, it comes between our classes and rclpy's.
            bases = kind, _unplugged(bus, seat, file)
            try:
                nodes.append(type(kind.__name__, bases, {"blanked": STORES | LINKS})())
            except ParameterException as error:
                raise InputError(f"{seat.node}: {error}") from None
            stack.callback(nodes[-1].destroy_node)
            stack.callback(nodes[-1].close)
            nodes[-1].executor = bus
        yield nodes


def _unplugged(bus: Bus, seat: Seat, file: Path | None) -> type:
    parameters = {**seat.parameters, "use_sim_time": True, "start_type_description_service": False}

    class Unplugged(Node):  # type: ignore[misc]
        def __init__(self, name: str, **_: Any) -> None:
            super().__init__(
                name,
                namespace=f"/{namespace(seat.truck)}" if seat.truck else "/",
                cli_args=["--ros-args", "--params-file", str(file)] if file else [],
                use_global_arguments=False,
                enable_rosout=False,
                start_parameter_services=False,
                parameter_overrides=[Parameter(key, value=v) for key, v in parameters.items()],
            )

        def create_publisher(self, kind: Any, name: str, qos: Any, **_: Any) -> Any:
            return bus.publisher(self._topic(kind, name, qos))

        def create_subscription(
            self, kind: Any, name: str, callback: Any, qos: Any, raw: bool = False, **_: Any
        ) -> Any:
            return bus.subscribe(self._topic(kind, name, qos), callback, raw)

        def create_timer(self, period_s: float, callback: Any, **_: Any) -> Any:
            return bus.timer(period_s, callback)

        def create_client(self, *_: Any, **__: Any) -> Any:
            raise NotImplementedError("a replayed node may not reach outside its process")

        create_service = create_client

        def _topic(self, kind: Any, name: str, qos: Any) -> Topic:
            is_latched = getattr(qos, "durability", None) == DurabilityPolicy.TRANSIENT_LOCAL
            return Topic(self.resolve_topic_name(name), kind, is_latched)

    return Unplugged
