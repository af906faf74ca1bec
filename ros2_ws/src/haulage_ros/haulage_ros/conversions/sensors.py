"""The standard messages of a truck's sensors, from the library's plain readings."""

import array
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from builtin_interfaces.msg import Time
from nav_msgs.msg import Odometry
from numpy.typing import NDArray
from sensor_msgs.msg import Image, Imu, NavSatFix, NavSatStatus, PointCloud2, PointField
from std_msgs.msg import Header

from haulage.localisation.readings import Fix, Heading, ImuSample, Inertial
from haulage.messages import Motion, driving
from haulage.runtime import topics as wired
from haulage.site.geodesy import Geodesy
from haulage.site.transforms import BASE_LINK, Transform
from haulage.site.truck import GRAVITY_MPS2
from haulage_ros import topics
from haulage_ros.conversions.messages import MAP_FRAME, set_pose, stamp_of, yaw_and_grade

SCAN_FIELDS = ("x", "y", "z", "intensity")
_ENCODINGS = {("float32", 2): "32FC1", ("uint8", 2): "mono8", ("uint8", 3): "rgb8"}
NO_NORTH = 100.0
"""The variance of the yaw of an IMU that knows only its tilt."""


def header(truck: str, frame: str) -> Header:
    return Header(frame_id=f"{topics.namespace(truck)}/{frame}")


def blank_odometry(truck: str) -> Odometry:
    odometry = Odometry(child_frame_id=header(truck, "base_link").frame_id)
    odometry.header.frame_id = MAP_FRAME
    return odometry


def set_odometry(
    odometry: Odometry,
    stamp: Time,
    motion: Motion,
    wheelbase_m: float,
    sigma_m: float,
    sigma_rad: float,
) -> None:
    set_estimate(odometry, stamp, driving.Odometry.of(motion, wheelbase_m, sigma_m, sigma_rad))


def set_estimate(message: Odometry, stamp: Time, plain: driving.Odometry) -> None:
    message.header.stamp, twist, covariance = stamp, message.twist.twist, message.pose.covariance
    set_pose(message.pose.pose, plain.x, plain.y, plain.z, plain.yaw, plain.grade)
    twist.linear.x, twist.angular.z = float(plain.speed_mps), float(plain.turn_radps)
    covariance[0], covariance[7], covariance[35] = plain.variances


def estimate_of(message: Odometry) -> driving.Odometry:
    at, (yaw, grade) = message.pose.pose.position, yaw_and_grade(message.pose.pose)
    twist, (east, north, turn) = message.twist.twist, message.pose.covariance[[0, 7, 35]].tolist()
    rates = twist.linear.x, twist.angular.z
    return driving.Odometry(at.x, at.y, yaw, *rates, at.z, grade, (east, north, turn))


def blank_cloud(frame: Header, names: Sequence[str] = SCAN_FIELDS) -> PointCloud2:
    fields = [
        PointField(name=name, offset=4 * number, datatype=PointField.FLOAT32, count=1)
        for number, name in enumerate(names)
    ]
    return PointCloud2(
        header=frame, height=1, fields=fields, point_step=4 * len(names), is_dense=True
    )


def set_cloud(cloud: PointCloud2, stamp: Time, rows: NDArray[Any]) -> None:
    cloud.header.stamp, cloud.width, cloud.row_step = stamp, len(rows), len(rows) * cloud.point_step
    cloud.data = array.array(
        "B", rows.astype("<f4", copy=False).tobytes()
    )  # `bytes` is far slower.


def image(frame: Header, pixels: NDArray[Any]) -> Image:
    return Image(
        header=frame,
        height=len(pixels),
        width=pixels.shape[1],
        encoding=_ENCODINGS[pixels.dtype.name, pixels.ndim],
        step=pixels[0].nbytes,
        data=array.array("B", np.ascontiguousarray(pixels).tobytes()),
    )


def set_fix(message: NavSatFix, stamp: Time, fix: Fix | None, geodesy: Geodesy) -> None:
    message.header.stamp, covariance = stamp, message.position_covariance
    message.status.service = NavSatStatus.SERVICE_GPS
    message.status.status = NavSatStatus.STATUS_GBAS_FIX if fix else NavSatStatus.STATUS_NO_FIX
    place = geodesy.to_earth(fix.x, fix.y, fix.z) if fix else (math.nan,) * 3
    message.longitude, message.latitude, message.altitude = place
    message.position_covariance_type = NavSatFix.COVARIANCE_TYPE_DIAGONAL_KNOWN if fix else 0
    covariance[0] = covariance[4] = covariance[8] = fix.sigma_m**2 if fix else 0.0


def set_imu(message: Imu, stamp: Time, inertial: Inertial) -> None:
    pitch_rad = inertial.pitch_rad or 0.0
    message.header.stamp, message.orientation_covariance[8] = stamp, NO_NORTH
    message.orientation.y, message.orientation.w = math.sin(pitch_rad / 2), math.cos(pitch_rad / 2)
    message.angular_velocity.z = inertial.turn_radps
    message.linear_acceleration.x = inertial.forward_mps2 or 0.0
    message.linear_acceleration.z = GRAVITY_MPS2 * math.cos(pitch_rad)


def set_imu_sample(message: Imu, stamp: Time, sample: ImuSample) -> None:
    """With no attitude, it has the identity, as many drivers leave it."""
    turn, rates, felt = message.orientation, message.angular_velocity, message.linear_acceleration
    message.header.stamp = stamp
    turn.x, turn.y, turn.z, turn.w = Transform(0, 0, 0, *(sample.attitude or ())).quaternion
    message.orientation_covariance[8] = min(sample.yaw_sigma_rad**2, NO_NORTH)
    rates.x, rates.y, rates.z = sample.rates_radps or (0.0, 0.0, 0.0)
    felt.x, felt.y, felt.z = sample.accelerations_mps2 or (0.0, 0.0, 0.0)
    message.angular_velocity_covariance[0] = 0.0 if sample.rates_radps else -1.0
    message.linear_acceleration_covariance[0] = 0.0 if sample.accelerations_mps2 else -1.0


def set_heading(message: Imu, stamp: Time, heading: Heading | None) -> None:
    yaw, sigma_rad, frame_id = heading or (0.0, math.inf, "")
    set_imu_sample(message, stamp, ImuSample(frame_id, None, None, (0.0, 0.0, yaw), sigma_rad))


def navigation_encoder(
    topic: wired.Topic, truck: str, geodesy: Geodesy
) -> Callable[[Any, float], Any]:
    """Return the encoder of fixes, IMU readings or headings. It fills one message each time."""
    message = (NavSatFix if topic is wired.FIX else Imu)(header=header(truck, BASE_LINK))
    prefix = f"{topics.namespace(truck)}/"

    def encode(plain: Any, at_s: float) -> Any:
        if frame_id := getattr(plain, "frame_id", ""):
            message.header.frame_id = prefix + frame_id
        if topic is wired.FIX:
            set_fix(message, stamp_of(at_s), plain, geodesy)
        elif topic is not wired.IMU:
            set_heading(message, stamp_of(at_s), plain)
        else:
            fill = set_imu if isinstance(plain, Inertial) else set_imu_sample
            fill(message, stamp_of(at_s), plain)
        return message

    return encode
