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
    field_deg: float = 360.0
    """The horizontal field of view, about its x axis."""

    @property
    def azimuths_deg(self) -> Floats:
        half_deg = self.field_deg / 2
        return np.linspace(-half_deg, half_deg, self.columns, endpoint=half_deg < 180)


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
# Invented too, for the auxiliary LiDARs of the shipped layouts, which stand at a person's height.
AUXILIARY_PROFILES = {
    "corner": LidarProfile(np.array([-30, -17, -10, -6, -3, -1, 1.5]), 181, 50, 270),
    "narrow": LidarProfile(np.linspace(-1.5, 1.5, 7), 91, 100, 28),
}


def lidar_profile(name: str) -> LidarProfile:
    """Take a profile's name, or a number of lines to spread evenly from 30 degrees down to 2 up."""
    if name.isdecimal() and 1 <= int(name[:9]) <= MOST_LINES:
        elevations_deg = np.linspace(-30, 2, int(name)) if int(name) > 1 else np.array([-10.0])
        return LidarProfile(elevations_deg, 900, 120)
    if name.lower() not in (profiles := PROFILES | AUXILIARY_PROFILES):
        known = f"{', '.join(profiles)}, or a number of lines from 1 to {MOST_LINES}"
        raise InputError(f"LiDAR {quoted(name)} is not one of {known}")
    return profiles[name.lower()]
