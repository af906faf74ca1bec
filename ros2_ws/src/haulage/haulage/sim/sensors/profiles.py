"""The LiDARs that can be simulated."""

from typing import NamedTuple

import numpy as np

from haulage.errors import InputError, quoted
from haulage.site.model import Floats

MOST_LINES = 128


class LidarProfile(NamedTuple):
    elevations_deg: Floats
    columns: int
    range_m: float


# The makes' angles and ranges are nominal, from memory of their data sheets.
PROFILES = {
    # Invented, and cheap to simulate: from a truck's roof, its rings lie evenly on the road.
    "haul16": LidarProfile(
        -np.array([40, 33, 28, 24, 20.5, 17.5, 15, 13, 11.3, 9.7, 8.2, 6.8, 5.4, 4, 2, 0]), 360, 100
    ),
    "vlp16": LidarProfile(np.linspace(-15, 15, 16), 1800, 100),
    "hdl32e": LidarProfile(np.linspace(-30.67, 10.67, 32), 2170, 100),
    "hdl64e": LidarProfile(
        np.concatenate([np.linspace(-24.33, -8.83, 32), np.linspace(-8.33, 2, 32)]), 2083, 120
    ),
    "os1-128": LidarProfile(np.linspace(-22.5, 22.5, 128), 1024, 120),
}


def lidar_profile(name: str) -> LidarProfile:
    """Take a profile's name, or a number of lines to spread evenly from 30 degrees down to 2 up."""
    if name.isdecimal() and 1 <= int(name[:9]) <= MOST_LINES:
        elevations_deg = np.linspace(-30, 2, int(name)) if int(name) > 1 else np.array([-10.0])
        return LidarProfile(elevations_deg, 900, 120)
    if name.lower() not in PROFILES:
        known = f"{', '.join(PROFILES)}, or a number of lines from 1 to {MOST_LINES}"
        raise InputError(f"LiDAR {quoted(name)} is not one of {known}")
    return PROFILES[name.lower()]
