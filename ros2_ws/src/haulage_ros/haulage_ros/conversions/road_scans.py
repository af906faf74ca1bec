"""The road scanner's two messages, read and written as CDR bytes.

At 75 Hz, making a Python object of each would cost more than finding the hazards in it.
"""

import math
import struct
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from rclpy.serialization import serialize_message
from sensor_msgs.msg import Imu, LaserScan

from haulage.runtime.topics import namespace
from haulage.site.model import Floats

STAMP, TO_RATES = 4, 13 * 8
"""Bytes: before the stamp, and from an Imu's orientation to its angular velocity."""


def read_scan(data: bytes) -> tuple[float, Floats, Floats]:
    """Return a LaserScan's time, angles and ranges. A range outside its limits is NaN."""
    try:
        order, at_s, at = _header(data, 4)
        first, _, step, _, _, least, most, count = struct.unpack_from(f"{order}7fI", data, at)
    except (struct.error, IndexError):
        raise ValueError("not a LaserScan") from None
    ranges_m = np.frombuffer(data, f"{order}f4", count, at + 32).astype(np.float64)
    if not math.isfinite(first + step):
        raise ValueError("its angles are not finite")
    ranges_m[(ranges_m < least) | (ranges_m >= (most or math.inf))] = np.nan
    return at_s, first + step * np.arange(count, dtype=np.float64), ranges_m


def read_rates(data: bytes) -> tuple[float, ...]:
    """Return an Imu's time and its angular velocity."""
    try:
        order, at_s, at = _header(data, 8)
        return at_s, *struct.unpack_from(f"{order}3d", data, at + TO_RATES)
    except (struct.error, IndexError):
        raise ValueError("not an Imu") from None


def with_frame(read: Callable[[bytes], tuple[Any, ...]]) -> Callable[[bytes], tuple[Any, ...]]:
    """Return a reader that adds the message's `frame_id` to what `read` gives."""

    def framed(data: bytes) -> tuple[Any, ...]:
        values, first = read(data), STAMP + 12
        return *values, bytes(data[first : data.index(0, first)]).decode(errors="replace")

    return framed


class Writer:
    """`frame` is the truck's namespace, and `scanner` the scanner's own frame in it."""

    def __init__(
        self,
        frame: str,
        angles_rad: Floats,
        rate_hz: float,
        farthest_m: float,
        scanner: str = "road_scanner",
    ) -> None:
        scan = LaserScan(
            angle_min=float(angles_rad[0]),
            angle_max=float(angles_rad[-1]),
            angle_increment=float(angles_rad[1] - angles_rad[0]),
            scan_time=1 / rate_hz,
            range_min=0.3,
            range_max=farthest_m,
            ranges=[0.0] * len(angles_rad),
        )
        imu = Imu()
        imu.orientation_covariance[0] = imu.linear_acceleration_covariance[0] = -1.0
        scan.header.frame_id, imu.header.frame_id = f"{frame}/{scanner}", f"{frame}/base_link"
        self._scan, self._imu = (bytearray(serialize_message(each)) for each in (scan, imu))
        self._order, _, at = _header(bytes(self._scan), 4)
        self._ranges_at, self._rates_at = at + 32, _header(bytes(self._imu), 8)[2] + TO_RATES

    def scan(self, at_s: float, ranges_m: Floats) -> bytes:
        ranges = ranges_m.astype(f"{self._order}f4").tobytes()
        self._scan[self._ranges_at : self._ranges_at + len(ranges)] = ranges
        return self._stamped(self._scan, at_s)

    def rates(self, at_s: float, *rates_radps: float) -> bytes:
        struct.pack_into(f"{self._order}3d", self._imu, self._rates_at, *rates_radps)
        return self._stamped(self._imu, at_s)

    def _stamped(self, data: bytearray, at_s: float) -> bytes:
        struct.pack_into(f"{self._order}iI", data, STAMP, *divmod(round(at_s * 1e6) * 1000, 10**9))
        return bytes(data)


def encoder(truck: str, is_scan: bool) -> Callable[[Any, float], bytes]:
    """Return the function that writes the simulated scanner's scans, or its gyroscopes' rates."""
    from haulage.sim.sensors.beams import FARTHEST_M
    from haulage.sim.sensors.road_scanner import ANGLES_RAD, RATE_HZ

    @cache
    def writer(*scanner: str) -> Writer:
        return Writer(namespace(truck), ANGLES_RAD, RATE_HZ, FARTHEST_M, *scanner)

    if is_scan:
        return lambda it, at_s: writer(*it[2:]).scan(at_s, it[1])
    return lambda it, at_s: writer().rates(at_s, *it[:3])


def _header(data: bytes, alignment: int) -> tuple[str, float, int]:
    """Return the byte order, the stamp, and where the next field starts."""
    order = "<" if data[1] & 1 else ">"
    seconds, nanoseconds, letters = struct.unpack_from(f"{order}iII", data, STAMP)
    return order, seconds + nanoseconds / 1e9, STAMP + -(-(12 + letters) // alignment) * alignment
