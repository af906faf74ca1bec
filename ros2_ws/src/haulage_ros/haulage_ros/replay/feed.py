"""Converting a bag to a stream of timed messages for the nodes' inputs."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from haulage.bags import BagReader
from haulage.localisation.readings import GRAVITIES_MPS2, MOST_TILT_RAD
from haulage.messages import Motion
from haulage.site.model import Floats
from haulage.site.path import Path, Route
from haulage_msgs.msg import Chassis, Permit
from haulage_ros.conversions.messages import route_message, stamp_in
from haulage_ros.conversions.sensors import blank_odometry, set_odometry
from haulage_ros.replay import adapters
from haulage_ros.replay.adapters import nanoseconds_of
from haulage_ros.replay.plan import ReplayPlan
from haulage_ros.topics import CHASSIS, CLOCK, HELD_PERMIT, ODOMETRY, ROUTE, Topic
from haulage_ros.topics.driving import GNSS_HEADING, IMU, POINTS, TF_STATIC

SAMPLE = 20
"""The number of messages used to estimate a topic's clock offset and an IMU's mounting."""
MOST_LAG_NS = 10**9
ROUTE_M, ROUTE_MPS = 150.0, 5.0
LAST_NS = 2**31 * 10**9
"""No ROS stamp can hold a later time."""


class Step(NamedTuple):
    """A message for the nodes, or with `is_recorded` a recorded output to compare theirs with."""

    time_ns: int
    topic: Topic
    message: Any
    is_recorded: bool = False


@dataclass
class _Input:
    topic: Topic
    is_restamped: bool = False
    turn: Floats | None = None


class Feed:
    """The time is that of the bag's /clock if it has one, and else when a message was recorded."""

    def __init__(
        self,
        bag: BagReader,
        plan: ReplayPlan,
        wanted: Collection[str],
        compared: Collection[str],
        wheelbase_m: float,
    ) -> None:
        self.unusable: Counter[str] = Counter()
        self.lines: defaultdict[str, list[_Input]] = defaultdict(list)
        self._bag, self._plan, self._wheelbase_m = bag, plan, wheelbase_m
        self._clock = set(bag.of_type(CLOCK.type_name)) & {CLOCK.name}
        self.compared: dict[str, Topic] = {}
        for topic, source in plan.wiring.lines:
            if topic == TF_STATIC:
                continue  # The session gives it before all else.
            if topic.name in wanted:
                self.lines[source].append(self._input(topic, source))
            elif topic.name in compared and topic.name == source:
                self.compared[source] = topic

    def __iter__(self) -> Iterator[Step]:
        self._is_routed = False
        for source, time_ns, recorded in self._timed([*self.lines, *self.compared]):
            if source in self._clock:
                yield Step(time_ns, CLOCK, None)
            if source in self.compared:
                yield Step(time_ns, self.compared[source], recorded, is_recorded=True)
            for line in self.lines.get(source, ()):
                try:
                    message = self._adapted(line, time_ns, recorded)
                except (ValueError, AttributeError):
                    self.unusable[source] += 1
                    continue
                yield Step(time_ns, line.topic, message)
                if self._plan.stands and line.topic.name.endswith(f"/{POINTS.name}"):
                    yield from self._stationary_inputs(time_ns, message.header.stamp)

    def _timed(self, sources: Collection[str]) -> Iterator[tuple[str, int, Any]]:
        first = next(self._bag.decoded(self._clock), None) if self._clock else None
        now_ns = nanoseconds_of(first[2].clock) if first else 0
        for source, time_ns, recorded in self._bag.decoded({*sources, *self._clock}):
            if source in self._clock:
                now_ns = nanoseconds_of(recorded.clock)
            if 0 <= (time_ns := now_ns if first else time_ns) < LAST_NS:
                yield source, time_ns, recorded
            else:
                self.unusable[source] += 1

    def _input(self, topic: Topic, source: str) -> _Input:
        """Detect a sensor that stamps by its own clock, and an IMU that is not mounted level."""
        line = _Input(topic)
        if topic.name == source and self._clock:
            return line  # It was recorded by our simulator.
        if not (topic.sensor or topic.type in (CHASSIS.type, ODOMETRY.type)):
            return line
        rows = (row for row in self._timed([source]) if row[0] == source)
        if not (sample := [(time_ns, message) for _, time_ns, message in islice(rows, SAMPLE)]):
            return line
        lags_ns = sorted(time_ns - nanoseconds_of(stamp_in(message)) for time_ns, message in sample)
        if abs(lag_ns := lags_ns[len(lags_ns) // 2]) > MOST_LAG_NS:
            line.is_restamped = True
            self._plan.note(
                f"{source} is stamped {abs(lag_ns) / 1e9:,.0f} s off the bag's clock, so its "
                "messages were stamped with the time of their recording"
            )
        is_imu = topic.type is IMU.type and not topic.name.endswith(GNSS_HEADING.name)
        if is_imu and not self._plan.places(source):
            accelerations = [message.linear_acceleration for _, message in sample]
            up = np.median([(a.x, a.y, a.z) for a in accelerations], axis=0)
            size = float(np.linalg.norm(up))
            is_in_g = abs(size - 1) < 0.1 and sample[0][1].orientation_covariance[8] <= 0
            is_gravity = is_in_g or GRAVITIES_MPS2[0] < size < GRAVITIES_MPS2[1]
            if is_gravity and up[2] / size < np.cos(MOST_TILT_RAD):
                line.turn = adapters.levelling(up)
                axis = f"{'-' * int(-up.min() > up.max())}{'xyz'[np.abs(up).argmax()]}"
                self._plan.note(f"{source} has its {axis} axis up, so its rates were turned")
        return line

    def _adapted(self, line: _Input, time_ns: int, recorded: Any) -> Any:
        if line.topic.type is Chassis and hasattr(recorded, "twist"):
            message = adapters.chassis_of(recorded, self._wheelbase_m)
        elif hasattr(recorded, "quaternion"):
            convention = self._plan.given.get("heading_convention", "compass")
            message = adapters.quaternion_as_imu(recorded, convention)
        else:
            message = adapters.filled(line.topic.type(), recorded)
        if line.is_restamped:
            stamp = stamp_in(message)
            stamp.sec, stamp.nanosec = divmod(time_ns, 10**9)
        if line.turn is not None:
            adapters.level(message, line.turn)
        return message

    def _stationary_inputs(self, time_ns: int, stamp: Any) -> Iterator[Step]:
        """After each scan, give a stationary pose and a route, for the gate to decide on."""
        truck, along_m = self._plan.trucks[0], np.arange(ROUTE_M)
        set_odometry(odometry := blank_odometry(truck), stamp, Motion(0, 0, 0, 0), 1.0, 0.02, 0.01)
        if not self._is_routed:
            self._is_routed = True
            route = Route(
                1, Path(np.outer(along_m, [1, 0, 0])), 0 * along_m, 0 * along_m + ROUTE_MPS
            )
            yield Step(time_ns, ROUTE.of(truck), route_message(route, stamp))
            yield Step(time_ns, HELD_PERMIT.of(truck), Permit(trip=1, limit_m=ROUTE_M))
        yield Step(time_ns, CHASSIS.of(truck), Chassis(stamp=stamp))
        yield Step(time_ns, ODOMETRY.of(truck), odometry)
