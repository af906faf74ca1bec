"""The table `sensors` of a truck's file: where each sensor is, and what of the truck is in view."""

import json
import math
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from haulage.errors import quoted
from haulage.site.transforms import BASE_LINK, Link, Transform, TransformTree

FARTHEST_M = 30.0
"""No part of a truck is further than this from its rear axle."""
Name = Annotated[str, Field(pattern=r"^[^>\x00-\x1f]+$", max_length=200)]
Metres = Annotated[float, Field(ge=-FARTHEST_M, le=FARTHEST_M)]
Degrees = Annotated[float, Field(ge=-360, le=360)]
Latency = Annotated[float, Field(ge=0, le=1)]


class _Table(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class Frame(_Table):
    """A frame's pose in its parent. Without `xyz_m`, it comes from the URDF or `/tf_static`."""

    frame: Name
    parent: Name = BASE_LINK
    xyz_m: tuple[Metres, Metres, Metres] | None = None
    rpy_deg: tuple[Degrees, Degrees, Degrees] = (0.0, 0.0, 0.0)

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if self.xyz_m is None and (any(self.rpy_deg) or self.parent != BASE_LINK):
            raise ValueError("rpy_deg and parent need xyz_m")
        return self


class Sensor(Frame):
    latency_s: Latency = 0.0
    """By how much a message's stamp is later than its measurement."""


class Lidar(Sensor):
    profile: Name = "haul16"
    """Its beams, for the simulator and for the drawing of blind zones."""


class Box(_Table):
    """A part of the truck, by its least and its greatest x, y and z in `base_link`."""

    min_m: tuple[Metres, Metres, Metres]
    max_m: tuple[Metres, Metres, Metres]

    @model_validator(mode="after")
    def _has_a_volume(self) -> Self:
        if any(low >= high for low, high in zip(self.min_m, self.max_m, strict=True)):
            raise ValueError("each of max_m must be above that of min_m")
        return self


class SensorLayout(_Table):
    """The first LiDAR is the main one. A released truck file has an empty layout."""

    nominal: bool = False
    """Whether it is only an example, as the shipped ones are. A truck may then have others."""
    urdf: str = ""
    lidars: Annotated[tuple[Lidar, ...], Field(max_length=16)] = ()
    gnss: Sensor | None = None
    heading: Sensor | None = None
    """Of a receiver with two antennas. Its x axis is the baseline."""
    imu: Sensor | None = None
    road_scanner: Sensor | None = None
    wheel_latency_s: Latency = 0.0
    frames: tuple[Frame, ...] = ()
    """Brackets and housings that sensors are mounted on, and the joints of the URDF."""
    body: tuple[Box, ...] = ()
    """What blocks the LiDARs' view. Returns from within it, or the footprint, are dropped."""

    @model_validator(mode="after")
    def _is_a_tree(self) -> Self:
        placed = [each.frame for each in (*self.frames, *self.sensors) if each.xyz_m]
        for names in (placed, [lidar.frame for lidar in self.lidars]):
            if twice := next((name for name in names if names.count(name) > 1), None):
                raise ValueError(f"the frame {quoted(twice)} is given twice")
        for frame in placed:
            self.pose(frame)
        return self

    @property
    def sensors(self) -> tuple[Sensor, ...]:
        others = self.gnss, self.heading, self.imu, self.road_scanner
        return (*self.lidars, *filter(None, others))

    @property
    def links(self) -> list[Link]:
        return [
            Link(each.parent, each.frame, Transform(*each.xyz_m, *map(math.radians, each.rpy_deg)))
            for each in (*self.frames, *self.sensors)
            if each.xyz_m
        ]

    def pose(self, frame: str) -> Transform | None:
        """Return a frame's pose in `base_link`, if the layout has it."""
        return TransformTree(self.links).pose(frame)

    def fitted(self, rear_m: float, front_m: float, width_m: float) -> "SensorLayout":
        """Drop a nominal layout that is for a truck of another size, as in an edited copy."""
        if not (self.nominal and self.body):
            return self
        drawn_m = (
            -min(box.min_m[0] for box in self.body),
            max(box.max_m[0] for box in self.body),
            2 * max(box.max_m[1] for box in self.body),
        )
        return self if math.dist(drawn_m, (rear_m, front_m, width_m)) < 0.25 else SensorLayout()

    def with_urdf(self, folder: Path) -> "SensorLayout":
        """Take in the joints of the URDF, whose path starts at `folder`. The file's own win."""
        if not self.urdf:
            return self
        from haulage.site.schema import validated
        from haulage.site.urdf import read_urdf

        path, own = folder / self.urdf, {link.child for link in self.links}
        joints: list[Any] = [
            {"frame": child, "parent": parent, "xyz_m": pose[:3], "rpy_deg": _degrees(pose)}
            for parent, child, pose in read_urdf(path)
            if child not in own
        ]
        members = {**dict(self), "urdf": "", "nominal": False, "frames": (*self.frames, *joints)}
        return validated(SensorLayout, members, str(path))


def _degrees(pose: Transform) -> list[float]:
    return [math.degrees(math.remainder(angle, math.tau)) for angle in pose[3:]]


def toml_of(table: BaseModel) -> str:
    """Write a truck model, or any of its tables, so that it reads back the same."""

    def text(value: Any) -> str:
        if isinstance(value, dict):
            return f"{{{', '.join(f'{key} = {text(each)}' for key, each in value.items())}}}"
        if isinstance(value, tuple | list):
            return f"[{', '.join(map(text, value))}]"
        return json.dumps(value, ensure_ascii=False)

    members = table.model_dump(exclude_none=True).items()
    return "".join(f"{key} = {text(value)}\n" for key, value in members)
