"""Reading a scan from a KITTI `.bin`, a PCD file or a serialised `PointCloud2`."""

import io
import struct
import warnings
from pathlib import Path

import numpy as np

from haulage.errors import InputError
from haulage.perception.clouds import INTENSITY_NAMES, scan_from, scan_of
from haulage.site.model import Singles

MOST_BYTES = 512 * 2**20
FARTHEST_M = 1e5


def read_scan(path: Path) -> Singles:
    readers = {".bin": _kitti, ".pcd": _pcd, ".cdr": _serialised}
    if path.suffix.lower() not in readers:
        raise InputError(f"{path}: a scan must be a KITTI .bin, a .pcd or a PointCloud2 in a .cdr")
    try:
        if path.stat().st_size > MOST_BYTES:
            raise InputError(f"{path}: larger than the limit of {MOST_BYTES // 2**20} MB")
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: {(error.strerror or 'cannot be read').lower()}") from None
    try:
        return readers[path.suffix.lower()](data)
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None


def _kitti(data: bytes) -> Singles:
    layout = "a KITTI scan has 16 bytes a point: x, y, z and intensity as little-endian float32"
    if len(data) % 16:
        raise ValueError(f"its {len(data):,} bytes are cut short or of another kind; {layout}")
    points = np.frombuffer(data, "<f4").reshape(-1, 4)
    with np.errstate(invalid="ignore"):  # Bytes of another kind make numbers of every size.
        sizes = np.abs(points[np.isfinite(points)])
    if ((sizes > FARTHEST_M) | ((sizes < 1e-20) & (sizes > 0))).sum() > 0.1 * len(sizes) + 4:
        raise ValueError(f"its numbers cannot be metres; {layout}")
    return scan_from(*points.T)


def _pcd(data: bytes) -> Singles:
    from pypcd4 import PointCloud

    header, mark, body = data.removeprefix(b"\xef\xbb\xbf").partition(b"\nDATA ascii")
    if b"\nDATA " not in header + mark:
        raise ValueError("not a whole PCD file: its header has no DATA line in ASCII or UTF-8")
    # The library takes each space for a column, and many programs end their lines with one.
    rows = (b" ".join(words) + b"\n" for line in body.splitlines() if (words := line.split()))
    data = header + (mark + b"\n" + b"".join(rows) if mark else b"")
    try:
        with warnings.catch_warnings(action="ignore"):
            cloud = PointCloud.from_fileobj(io.BytesIO(data))
    except (ValueError, RuntimeError, LookupError, TypeError, MemoryError, struct.error) as error:
        cause = " ".join(str(error).split())[:160]
        raise ValueError(f"not a whole PCD file: {cause}") from None
    points = np.atleast_1d(cloud.pc_data)
    if len(points) != cloud.metadata.points:
        raise ValueError(
            f"its header says {cloud.metadata.points} points, and it has {len(points)}"
        )
    fields = {name.lower(): points[name] for name in points.dtype.names or ()}
    if missing := [axis for axis in "xyz" if axis not in fields]:
        raise ValueError(f"it has no field {missing[0]}")
    intensity = next((fields[name] for name in INTENSITY_NAMES if name in fields), None)
    return scan_from(fields["x"], fields["y"], fields["z"], intensity)


def _serialised(data: bytes) -> Singles:
    from rosbags.serde import SerdeError
    from rosbags.typesys import Stores, get_typestore

    try:
        store = get_typestore(Stores.ROS2_JAZZY)
        cloud = store.deserialize_cdr(data, "sensor_msgs/msg/PointCloud2")
    except (SerdeError, AssertionError, IndexError, ValueError, struct.error):
        raise ValueError("not a whole sensor_msgs/PointCloud2 in CDR") from None
    return scan_of(cloud)
