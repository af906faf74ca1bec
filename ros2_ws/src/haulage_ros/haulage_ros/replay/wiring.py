"""Which of a bag's topics feeds which of a truck's inputs."""

from collections.abc import Sequence
from itertools import islice

from haulage.bags import BagReader
from haulage.errors import InputError, quoted, suggestion
from haulage.localisation.headings import HEADING2
from haulage_ros import topics
from haulage_ros.replay.adapters import heading2_as_imu
from haulage_ros.topics import CHASSIS, ODOMETRY, Topic
from haulage_ros.topics.driving import AUX_POINTS, FIX, GNSS_HEADING, IMU, POINTS
from haulage_ros.topics.hazards import ROAD_GYRO, ROAD_SCAN

STRANGER = "truck1"
"""The name of the truck, for a bag that has none of ours."""
OF_A_TRUCK = (*topics.OF_EACH_TRUCK, ROAD_SCAN, ROAD_GYRO)
TWISTS = (
    ODOMETRY.type_name,
    "geometry_msgs/msg/TwistWithCovarianceStamped",
    "geometry_msgs/msg/TwistStamped",
)
"""A chassis can be made of these. Only the first is taken unasked: the others may be commands."""
QUATERNION = "geometry_msgs/msg/QuaternionStamped"
ALSO_TAKES = {CHASSIS.name: TWISTS, GNSS_HEADING.name: (HEADING2, QUATERNION)}


def trucks_in(bag: BagReader) -> list[str]:
    """Return the namespaces that hold a truck of ours."""
    names = (name.split("/") for name in sorted(bag.of_type(CHASSIS.type_name)))
    return [parts[1] for parts in names if parts[2:] == [CHASSIS.name]]


class Wiring:
    """`sources` has the bag's topic for each input that has one. `notes` explains the guesses.

    Only `aux_points` takes several topics. `lines` pairs every input with each of its topics.
    """

    def __init__(self, bag: BagReader, trucks: Sequence[str], remaps: Sequence[str]) -> None:
        self.notes: list[str] = []
        self.sources: dict[Topic, str] = {}
        self.remapped: set[Topic] = set()
        self._bag, self._trucks, self._more = bag, trucks, list[tuple[Topic, str]]()
        bag.decode_with(HEADING2, heading2_as_imu)
        known = (*topics.OF_THE_SITE, *(t.of(truck) for truck in trucks for t in OF_A_TRUCK))
        self._inputs = {topic.name: topic for topic in known}
        self._taken = {self._remap(rule) for rule in remaps}
        for name, topic in self._inputs.items():
            if name in self._free(topic.type_name):
                self.sources.setdefault(topic, name)
        if not trucks_in(bag):
            self._choose_by_type(trucks[0])

    @property
    def lines(self) -> list[tuple[Topic, str]]:
        return [*self.sources.items(), *self._more]

    @property
    def spare_clouds(self) -> list[str]:
        """The topics of clouds that feed nothing, and that no remapping has set aside."""
        used = {source for _, source in self.lines}
        return [name for name in self._free(POINTS.type_name) if name not in used]

    def add_lidar(self, truck: str, source: str) -> None:
        if self.sources.setdefault(topic := AUX_POINTS.of(truck), source) != source:
            self._more.append((topic, source))

    def has(self, topic: Topic, truck: str) -> bool:
        return topic.of(truck) in self.sources

    def _free(self, type_name: str) -> list[str]:
        names = self._bag.of_type(type_name)
        return [name for name in names if name not in self._taken and self._bag.can_decode(name)]

    def _remap(self, rule: str) -> str:
        source, mark, target = (part.strip() for part in rule.partition(":="))
        place, known = f"--remap {quoted(rule, 100)}", self._bag.topics
        if not mark:
            raise InputError(f"{place}: write it as FROM:=TO, such as /gps/fix:=fix")
        source = source if source in known else f"/{source.lstrip('/')}"
        if source not in known:
            raise InputError(f"{place}: the bag has no topic {source}{suggestion(source, known)}")
        if not target:
            return source
        topic, kind = self._input(target, place), known[source].type
        truck, _, name = topic.name[1:].partition("/")
        if kind not in (topic.type_name, *ALSO_TAKES.get(name, ())):
            raise InputError(f"{place}: it is a {kind}, and {target} takes a {topic.type_name}")
        if not (known[source].count and self._bag.can_decode(source)):
            raise InputError(f"{place}: {source} has no message that can be decoded")
        if name == AUX_POINTS.name:
            self.add_lidar(truck, source)
        elif self.sources.setdefault(topic, source) != source:
            raise InputError(f"{place}: {self.sources[topic]} is remapped there too")
        self.remapped.add(topic)
        return source

    def _input(self, name: str, place: str) -> Topic:
        if name in self._inputs:
            return self._inputs[name]
        own = {topic.name: topic for topic in OF_A_TRUCK}
        if (topic := own.get(name.lstrip("/"))) is None:
            hint = suggestion(name, [*own, *self._inputs])
            sensors = FIX, GNSS_HEADING, IMU, CHASSIS, ODOMETRY, POINTS, AUX_POINTS, ROAD_SCAN
            usual = ", ".join(each.name for each in sensors)
            raise InputError(f"{place}: {name} is no input{hint}. The sensors are {usual}")
        if len(self._trucks) > 1:
            raise InputError(f"{place}: say whose, as in {topic.of(self._trucks[0]).name}")
        return topic.of(self._trucks[0])

    def _choose_by_type(self, truck: str) -> None:
        compasses = [name for name in self._free(IMU.type_name) if self._has_only_a_yaw(name)]
        named = [name for name in self._free(QUATERNION) if "heading" in name.lower()]
        if self.has(FIX, truck) or self._free(FIX.type_name):
            self._take(GNSS_HEADING, truck, [*self._free(HEADING2), *compasses, *named])
        self._taken.update(compasses)
        for topic in (FIX, IMU, POINTS, ROAD_SCAN, CHASSIS):
            self._choose(topic, truck, topic.type_name)
        self._choose(CHASSIS, truck, ODOMETRY.type_name)
        if not self.has(FIX, truck):
            self._choose(ODOMETRY, truck, ODOMETRY.type_name)
        for wanted, given in ((CHASSIS, ODOMETRY), (ROAD_GYRO, IMU)):
            if self.has(given, truck) and (wanted is CHASSIS or self.has(ROAD_SCAN, truck)):
                self.sources.setdefault(wanted.of(truck), self.sources[given.of(truck)])

    def _choose(self, topic: Topic, truck: str, type_name: str) -> None:
        self._take(topic, truck, self._free(type_name))

    def _has_only_a_yaw(self, name: str) -> bool:
        """Whether an `Imu` topic is a receiver's heading, as u-blox's `navheading` is."""
        first = [message for _, _, message in islice(self._bag.decoded([name]), 1)]
        has_no_rates = any(message.angular_velocity_covariance[0] < 0 for message in first)
        return "heading" in name.lower() or (
            has_no_rates and first[0].orientation_covariance[8] > 0
        )

    def _take(self, topic: Topic, truck: str, names: Sequence[str]) -> None:
        if not self.has(topic, truck) and names:
            self.sources[topic.of(truck)] = names[0]
            others = f", and not {', '.join(names[1:])}" if names[1:] else ""
            self.notes.append(f"took {names[0]} for {topic.name}, by its type{others}")
