"""A sensor's pose on its truck, by the `frame_id` of its messages."""

import math
from collections.abc import Sequence

from haulage.errors import quoted
from haulage.runtime import topics
from haulage.runtime.component import Component
from haulage.site.fleet import Truck
from haulage.site.sensor_layout import FARTHEST_M, Sensor
from haulage.site.transforms import BASE_LINK, Link, Transform, TransformTree

HOUSING_M = 0.3
"""A chain that is no longer than this is within a sensor, as from `os_sensor` to `os_lidar`."""
IDENTITY = Transform()
UNJOINED = "neither /tf_static nor the truck's file joins it{} to " + BASE_LINK


class UnknownFrameError(ValueError):
    """A message's frame has no pose on the truck. The text is fit for a diagnostic."""


class SensorFrames:
    """It joins the truck's file, its URDF and `/tf_static` in one tree. `/tf_static` wins.

    `sensor` is the layout's entry for the sensor. `released` is its pose by the node's mount
    parameters, and `usual` is that by their defaults. Those parameters serve while nothing
    describes this truck: a nominal layout does not, nor does the viewer, which only repeats it.
    """

    def __init__(
        self,
        owner: Component,
        truck: Truck,
        sensor: Sensor | None = None,
        released: Transform = IDENTITY,
        usual: Transform = IDENTITY,
    ) -> None:
        self._layout, self._prefix = truck.model.sensors, f"{topics.namespace(truck.name)}/"
        self._sensor, self._released = sensor, released
        self._stated = {link.child: self._own_link(link) for link in self._layout.links}
        roof = Link(BASE_LINK, "lidar", Transform(*truck.model.lidar_m))
        self._repeats = [*self._stated.values(), roof]
        """What the viewer publishes for rviz2, if it is given no mount parameters."""
        self._is_described = not self._layout.nominal and any(
            BASE_LINK in link[:2] for link in self._stated.values()
        )
        if sensor and self._layout.nominal and released != usual:
            self._stated[sensor.frame] = Link(BASE_LINK, sensor.frame, released)
        self._published: dict[str, Link] = {}
        self._poses: dict[str, Transform] = {}
        self._assumed: set[str] = set()
        owner.subscribe(topics.TF_STATIC, self.add)

    def name(self, frame_id: str) -> str:
        """Return a frame's name without the truck's namespace."""
        return frame_id.lstrip("/").removeprefix(self._prefix)

    def add(self, links: Sequence[Link]) -> None:
        for published in links:
            link = self._own_link(published)
            same = (each for each in self._repeats if each[:2] == link[:2])
            is_repeat = any(each.transform.is_close(link.transform) for each in same)
            may_be_viewers = published.child.startswith(self._prefix)
            if not (is_repeat and may_be_viewers):
                self._published[link.child] = link
                is_by_parameters = link[:2] == (BASE_LINK, "lidar") and not any(link.transform[3:])
                self._is_described |= BASE_LINK in link[:2] and not (
                    is_by_parameters and may_be_viewers
                )
        self._poses.clear()
        self._assumed.clear()

    def pose(self, frame_id: str) -> Transform:
        """Return a frame's pose in `base_link`. Raises UnknownFrameError."""
        if (pose := self._poses.get(frame_id)) is None:
            try:
                pose = self._find(self.name(frame_id))
            except ValueError as error:
                text = f"the frame {quoted(frame_id, 80)} is unknown: {error}"
                raise UnknownFrameError(text) from None
            if len(self._poses) < 100:
                self._poses[frame_id] = pose
        return pose

    def stated_pose(self, frame_id: str) -> Transform:
        """As `pose`, for a sensor that the mount parameters are not for."""
        pose = self.pose(frame_id)
        if self.name(frame_id) in self._assumed:
            raise UnknownFrameError(
                f"the frame {quoted(frame_id, 80)} is unknown: {UNJOINED.format('')}"
            )
        return pose

    def latency_s(self, frame_id: str) -> float:
        """Return by how much the stamps of a sensor are later than its measurements."""
        listed = (each for each in self._layout.sensors if each.frame == self.name(frame_id))
        sensor = next(listed, None if self._layout.nominal else self._sensor)
        return sensor.latency_s if sensor else 0.0

    def _find(self, frame: str) -> Transform:
        tree = TransformTree([*self._stated.values(), *self._published.values()])
        is_listed = any(each.frame == frame for each in self._layout.sensors)
        is_described = self._is_described or (is_listed and not self._layout.nominal)
        if (pose := tree.pose(frame)) is not None and (is_described or frame != BASE_LINK):
            if not math.hypot(*pose[:3]) < FARTHEST_M:
                raise ValueError(f"its transforms give no pose within {FARTHEST_M:.0f} m")
            return pose
        root, pose = tree.root(frame)
        if is_described or not math.hypot(*pose[:3]) < HOUSING_M:
            end = "" if root == frame else f", or its root {quoted(root, 80)},"
            raise ValueError(UNJOINED.format(end))
        self._assumed.add(frame)
        return self._released if root == frame else self._released @ pose

    def _own_link(self, link: Link) -> Link:
        return Link(self.name(link.parent), self.name(link.child), link.transform)


def lidar_frames(owner: Component, truck: Truck) -> SensorFrames:
    """Declare the main LiDAR's mount parameters, and return the frames of all the LiDARs."""
    main, usual_m = next(iter(truck.model.sensors.lidars), None), truck.model.lidar_m
    released = Transform(*owner.host.mount("lidar", usual_m))
    return SensorFrames(owner, truck, main, released, Transform(*usual_m))
