"""Writing a rosbag2 in MCAP, with its message definitions embedded."""

from collections.abc import Iterable
from functools import cache
from pathlib import Path
from typing import Any

from ament_index_python.packages import get_package_share_path
from rosbags.interfaces import (
    Qos,
    QosDurability,
    QosHistory,
    QosLiveliness,
    QosReliability,
    QosTime,
)
from rosbags.rosbag2 import CompressionFormat, CompressionMode, StoragePlugin, Writer, WriterError
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from haulage.errors import InputError, JobError
from haulage.files.durable import cause_of
from haulage_ros.topics import Topic


def our_definitions() -> dict[str, str]:
    """Return the text of each of our messages, by its type."""
    files = sorted((get_package_share_path("haulage_msgs") / "msg").glob("*.msg"))
    return {f"haulage_msgs/msg/{file.stem}": file.read_text() for file in files}


class Bag:
    def __init__(self, path: Path, topics: Iterable[Topic]) -> None:
        self.messages = 0
        store = get_typestore(Stores.ROS2_JAZZY)
        for name, definition in our_definitions().items():
            store.register(get_types_from_msg(definition, name))
        try:
            self._writer = Writer(path, version=8, storage_plugin=StoragePlugin.MCAP)
            self._writer.set_compression(CompressionMode.STORAGE, CompressionFormat.ZSTD)
            self._writer.open()
        except (WriterError, OSError) as error:
            raise InputError(f"cannot create the bag: {error}") from None

        @cache
        def described(kind: str) -> dict[str, Any]:
            definition, _ = store.generate_msgdef(kind, ros_version=2)
            return {"msgdef": definition, "rihs01": store.hash_rihs01(kind)}

        self._connections = {
            topic.name: self._writer.add_connection(
                topic.name,
                topic.type_name,
                offered_qos_profiles=[_qos(topic)],
                **described(topic.type_name),
            )
            for topic in topics
        }

    def write(self, topic: str, time_ns: int, data: bytes) -> None:
        try:
            self._writer.write(self._connections[topic], time_ns, data)
        except OSError as error:
            raise self._failure(error) from None
        self.messages += 1

    def close(self) -> None:
        try:
            self._writer.close()
        except OSError as error:
            raise self._failure(error) from None

    def _failure(self, error: OSError) -> JobError:
        return JobError(f"{self._writer.path}: cannot be written: {cause_of(error)}")


def _qos(topic: Topic) -> Qos:
    """`ros2 bag play` offers the same QoS, so a latched topic stays latched."""
    durability = QosDurability.TRANSIENT_LOCAL if topic.latched else QosDurability.VOLATILE
    unset = QosTime(0, 0)
    return Qos(
        history=QosHistory.KEEP_LAST,
        depth=topic.depth,
        reliability=QosReliability.RELIABLE,
        durability=durability,
        deadline=unset,
        lifespan=unset,
        liveliness=QosLiveliness.AUTOMATIC,
        liveliness_lease_duration=unset,
        avoid_ros_namespace_conventions=False,
    )
