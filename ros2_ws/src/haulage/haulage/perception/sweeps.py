"""A scan with its frame and the times of its points, and its points on the truck."""

from typing import Any

import numpy as np

from haulage.compiled import compiled
from haulage.perception.clouds import DATATYPES, scan_of
from haulage.site.model import Floats, Singles
from haulage.site.transforms import Transform
from haulage.site.truck import TruckModel

BODY_MARGIN_M = 0.1
_MARGINS: Floats = np.repeat([-BODY_MARGIN_M, BODY_MARGIN_M], 3)
TIME_NAMES = ("t", "time", "timestamp", "time_stamp", "offset_time")
"""Of a point's time: Ouster's, Velodyne's, Hesai's and RoboSense's, Autoware's and Livox's."""
LONGEST_SWEEP_S = 0.25


class Sweep(np.ndarray[Any, np.dtype[np.float32]]):
    """Rows of x, y, z and intensity, as any scan is, with what else its message says."""

    frame_id = ""
    times_s: Singles | None = None
    """When each point was measured, in seconds after the stamp. They may be negative."""

    @classmethod
    def of(cls, scan: Singles, frame_id: str, times_s: Singles | None = None) -> "Sweep":
        sweep = scan.view(cls)
        sweep.frame_id, sweep.times_s = frame_id, times_s
        return sweep


def sweep_of(cloud: Any) -> Sweep:
    """Convert a `PointCloud2` from rclpy or rosbags. Raises ValueError as `scan_of` does."""
    scan = scan_of(cloud)
    return Sweep.of(scan, cloud.header.frame_id, _times_s(cloud) if len(scan) else None)


def _times_s(cloud: Any) -> Singles | None:
    """Drivers give seconds or nanoseconds, since the stamp or since the epoch."""
    field = next((each for each in cloud.fields if each.name.lower() in TIME_NAMES), None)
    if field is None or field.datatype not in DATATYPES:
        return None
    kind = np.dtype("<>"[bool(cloud.is_bigendian)] + DATATYPES[field.datatype])
    shape, step = (int(cloud.height), int(cloud.width)), int(cloud.point_step)
    if field.offset + kind.itemsize > step:
        return None
    strides = int(cloud.row_step) or shape[1] * step, step
    data = np.frombuffer(cloud.data, np.uint8)
    with np.errstate(invalid="ignore"):
        times = np.ndarray(shape, kind, data, field.offset, strides).astype(np.float64).ravel()
    stamp_s = cloud.header.stamp.sec + cloud.header.stamp.nanosec / 1e9
    times[~np.isfinite(times)] = 0
    latest = float(np.abs(times).max())
    for unit_s, since_s in ((1.0, 0.0), (1.0, stamp_s), (1e-9, stamp_s), (1e-9, 0.0)):
        if latest * unit_s > 1e-3 and abs(latest * unit_s - since_s) <= LONGEST_SWEEP_S:
            offsets_s = np.where(times == 0, 0, times * unit_s - since_s)  # 0 marks no return.
            if np.abs(offsets_s).max() <= LONGEST_SWEEP_S:
                return offsets_s.astype(np.float32)
    return None


def in_base_link(scan: Singles, mount: Transform, model: TruckModel) -> Singles:
    """Return a scan's rows in `base_link`, in their order.

    A row is NaN if it is not finite, is at the sensor's origin, or is a return from the truck.
    """
    return _placed(
        np.ascontiguousarray(scan, np.float32), mount.rotation, mount.position_m, body_mask(model)
    )


def viewpoint_m(mount: Transform, model: TruckModel) -> Floats:
    """Return where a LiDAR is. A cloud in a frame on the ground is taken to be from the roof."""
    return mount.position_m if abs(mount.z_m) > 0.05 else np.array(model.lidar_m)


def deskew(points: Singles, scan: Singles, speed_mps: float, turn_radps: float) -> None:
    """Move a scan's `points`, which are in `base_link`, to where they were at its stamp.

    A scan without times is left as it is.
    """
    times_s = getattr(scan, "times_s", None)
    if times_s is not None and speed_mps and len(times_s) == len(points):
        _deskew(points, times_s, float(speed_mps), float(turn_radps))


def levelled(
    scan: Singles, mount: Transform, model: TruckModel, speed_mps: float, turn_radps: float
) -> Singles:
    """Return a scan as a level LiDAR that faced ahead, at the same place, would take it at once."""
    viewpoint = viewpoint_m(mount, model)
    if mount == (*viewpoint, 0, 0, 0) and getattr(scan, "times_s", None) is None:
        return np.asarray(scan)
    points = in_base_link(scan, mount, model)
    deskew(points, scan, speed_mps, turn_radps)
    points[:, :3] -= viewpoint
    return np.compress(~np.isnan(points[:, 0]), points, axis=0)


def body_mask(model: TruckModel) -> Floats:
    """Return boxes, as least and greatest x, y and z: the footprint, and the layout's parts."""
    side_m = model.width_m / 2
    footprint = -model.rear_overhang_m, -side_m, -np.inf, model.front_m, side_m, np.inf
    boxes: Floats = np.array([footprint, *(box.min_m + box.max_m for box in model.sensors.body)])
    return boxes + _MARGINS


@compiled
def _placed(scan: Singles, rotation: Floats, position_m: Floats, boxes: Floats) -> Singles:
    points = np.full((len(scan), 4), np.nan, np.float32)
    for row in range(len(scan)):
        a, b, c = scan[row, 0], scan[row, 1], scan[row, 2]
        if not 0.01 < a * a + b * b + c * c < 1e6:
            continue
        x = rotation[0, 0] * a + rotation[0, 1] * b + rotation[0, 2] * c + position_m[0]
        y = rotation[1, 0] * a + rotation[1, 1] * b + rotation[1, 2] * c + position_m[1]
        z = rotation[2, 0] * a + rotation[2, 1] * b + rotation[2, 2] * c + position_m[2]
        for box in range(len(boxes)):
            is_over = boxes[box, 0] < x < boxes[box, 3] and boxes[box, 1] < y < boxes[box, 4]
            if is_over and boxes[box, 2] < z < boxes[box, 5]:
                break
        else:
            points[row, 0], points[row, 1], points[row, 2], points[row, 3] = x, y, z, scan[row, 3]
    return points


@compiled
def _deskew(points: Singles, times_s: Singles, speed_mps: float, turn_radps: float) -> None:
    for row in range(len(points)):
        sin, moved_m = turn_radps * times_s[row], speed_mps * times_s[row]  # A small angle.
        cos, x, y = 1 - sin * sin / 2, points[row, 0], points[row, 1]
        points[row, 0] = cos * x - sin * y + moved_m
        points[row, 1] = sin * x + cos * y + moved_m * sin / 2
