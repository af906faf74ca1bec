"""A `PointCloud2` as a scan: rows of x, y, z and intensity, in the sensor's frame."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from haulage.site.model import Singles

DATATYPES = dict(enumerate(("i1", "u1", "i2", "u2", "i4", "u4", "f4", "f8", "i8", "u8"), start=1))
"""NumPy's type for each `PointField.datatype`."""
INTENSITY_NAMES = ("intensity", "reflectivity", "i", "signal")
UNKNOWN_INTENSITY = 0.5
"""For a sensor that measures none. Intensities are for display: no decision reads them."""


def scan_of(cloud: Any) -> Singles:
    """Convert a message from rclpy or rosbags. Raises ValueError if it is inconsistent.

    Every point is kept, whatever `is_dense` says. Consumers skip points that are not finite.
    """
    rows, columns, step = int(cloud.height), int(cloud.width), int(cloud.point_step)
    if rows * columns == 0:
        return np.empty((0, 4), np.float32)
    data = np.frombuffer(cloud.data, np.uint8)
    # Some drivers leave row_step at zero, or at its value before they filtered the cloud.
    row_step = int(cloud.row_step) if rows > 1 and cloud.row_step else columns * step
    if row_step < columns * step or len(data) < (rows - 1) * row_step + columns * step:
        raise ValueError(
            f"{rows} rows of {columns} points of {step} bytes, with a row step of {row_step}, "
            f"do not fit its {len(data)} bytes"
        )
    fields = {field.name.lower(): field for field in cloud.fields}
    if missing := [axis for axis in "xyz" if axis not in fields]:
        raise ValueError(f"it has no field {missing[0]}")

    def column(name: str) -> NDArray[Any]:
        field = fields[name]
        if field.datatype not in DATATYPES:
            raise ValueError(f"its field {name} has the unknown datatype {field.datatype}")
        kind = np.dtype("<>"[bool(cloud.is_bigendian)] + DATATYPES[field.datatype])
        if field.offset + kind.itemsize > step:
            raise ValueError(f"its field {name} ends past the point's {step} bytes")
        return np.ndarray((rows, columns), kind, data, field.offset, (row_step, step))

    intensity = next((column(name) for name in INTENSITY_NAMES if name in fields), None)
    return scan_from(column("x"), column("y"), column("z"), intensity)


def scan_from(
    x: NDArray[Any], y: NDArray[Any], z: NDArray[Any], intensity: NDArray[Any] | None
) -> Singles:
    scan = np.empty((*x.shape, 4), np.float32)
    with np.errstate(over="ignore", invalid="ignore"):
        scan[..., 0], scan[..., 1], scan[..., 2] = x, y, z
        scan[..., 3] = UNKNOWN_INTENSITY if intensity is None else _unit(intensity)
        scan *= 1  # Makes signalling NaNs quiet, or each later sum over them would warn.
    return scan.reshape(-1, 4)


def _unit(intensity: NDArray[Any]) -> Singles | float:
    """Normalise an intensity of unknown scale by the least of 1, 255 and 65,535 that holds it."""
    values = intensity.astype(np.float32)
    values[~((values > 0) & (values < np.inf))] = 0
    largest = float(values.max(initial=0))
    if largest == 0:
        return UNKNOWN_INTENSITY
    scales = (1.0, 255.0, 65535.0) if intensity.dtype.kind == "f" else (255.0, 65535.0)
    return values / np.float32(next((scale for scale in scales if largest <= scale), largest))
