"""Which of a bag's topics feeds which of a truck's inputs."""

from collections.abc import Sequence

from haulage.bags import BagReader
from haulage.errors import InputError, quoted, suggestion
from haulage_ros import topics
from haulage_ros.topics import CHASSIS, ODOMETRY, Topic
from haulage_ros.topics.driving import FIX, IMU, POINTS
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


def trucks_in(bag: BagReader) -> list[str]:
    """Return the namespaces that hold a truck of ours."""
    names = (name.split("/") for name in sorted(bag.of_type(CHASSIS.type_name)))
    return [parts[1] for parts in names if parts[2:] == [CHASSIS.name]]


class Wiring:
    """`sources` has the bag's topic for each input that has one. `notes` explains the guesses."""

    def __init__(self, bag: BagReader, trucks: Sequence[str], remaps: Sequence[str]) -> None:
        self.notes: list[str] = []
        self.sources: dict[Topic, str] = {}
        self.remapped: set[Topic] = set()
        self._bag, self._trucks = bag, trucks
        known = (*topics.OF_THE_SITE, *(t.of(truck) for truck in trucks for t in OF_A_TRUCK))
        self._inputs = {topic.name: topic for topic in known}
        self._taken = {self._remap(rule) for rule in remaps}
        for name, topic in self._inputs.items():
            if name in self._free(topic.type_name):
                self.sources.setdefault(topic, name)
        if not trucks_in(bag):
            self._choose_by_type(trucks[0])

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
        if kind != topic.type_name and not (topic.type is CHASSIS.type and kind in TWISTS):
            raise InputError(f"{place}: it is a {kind}, and {target} takes a {topic.type_name}")
        if not (known[source].count and self._bag.can_decode(source)):
            raise InputError(f"{place}: {source} has no message that can be decoded")
        if self.sources.setdefault(topic, source) != source:
            raise InputError(f"{place}: {self.sources[topic]} is remapped there too")
        self.remapped.add(topic)
        return source

    def _input(self, name: str, place: str) -> Topic:
        if name in self._inputs:
            return self._inputs[name]
        own = {topic.name: topic for topic in OF_A_TRUCK}
        if (topic := own.get(name.lstrip("/"))) is None:
            hint = suggestion(name, [*own, *self._inputs])
            usual = ", ".join(t.name for t in (FIX, IMU, CHASSIS, ODOMETRY, POINTS, ROAD_SCAN))
            raise InputError(f"{place}: {name} is no input{hint}. The sensors are {usual}")
        if len(self._trucks) > 1:
            raise InputError(f"{place}: say whose, as in {topic.of(self._trucks[0]).name}")
        return topic.of(self._trucks[0])

    def _choose_by_type(self, truck: str) -> None:
        for topic in (FIX, IMU, POINTS, ROAD_SCAN, CHASSIS):
            self._choose(topic, truck, topic.type_name)
        self._choose(CHASSIS, truck, ODOMETRY.type_name)
        if not self.has(FIX, truck):
            self._choose(ODOMETRY, truck, ODOMETRY.type_name)
        for wanted, given in ((CHASSIS, ODOMETRY), (ROAD_GYRO, IMU)):
            if self.has(given, truck) and (wanted is CHASSIS or self.has(ROAD_SCAN, truck)):
                self.sources.setdefault(wanted.of(truck), self.sources[given.of(truck)])

    def _choose(self, topic: Topic, truck: str, type_name: str) -> None:
        if not self.has(topic, truck) and (names := self._free(type_name)):
            self.sources[topic.of(truck)] = names[0]
            others = f", and not {', '.join(names[1:])}" if names[1:] else ""
            self.notes.append(f"took {names[0]} for {topic.name}, by its type{others}")
