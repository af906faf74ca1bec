"""Navigation sensors that give wrong readings, and claim that they are good."""

import math
import random
import re
from dataclasses import dataclass

from haulage.errors import InputError, quoted, suggestion
from haulage.localisation.readings import APPROXIMATED, Fix, Vector, trusted_sigma_m

SIZES: dict[str, dict[str, float]] = {
    sensor: {"stuck": 0.0, "scaled": scale, "mirrored": 0.0, "jumping": jump, "convention": 0.0}
    | {"offset": jump, "late": 0.08, "clock": 18.0}
    for sensor, scale, jump in (
        ("gnss", 1.2, 8.0),
        ("gyroscope", 2.0, 0.1),
        ("orientation", 2.0, 0.3),
        ("wheels", 1.2, 3.0),
        ("steering", 2.0, 0.2),
        ("heading", 0.5, 0.5),
    )
}
"""Each sensor's kinds of fault, with the default size of each."""
del SIZES["wheels"]["clock"]  # Its stamps are the localiser's clock.
SIZES["gnss"]["rtk_lost"] = 2.0
SIZES["orientation"]["identity"] = 0.0
for _sensor in ("orientation", "steering"):  # They share a message, and so a stamp, with another.
    del SIZES[_sensor]["late"], SIZES[_sensor]["clock"]

UNITS = {"gyroscope": math.degrees(1), "steering": math.degrees(1), "wheels": 3.6}
JUMPS_S = 2.0
"""The mean time for which a jumping sensor is wrong, and then right."""
DGPS_CLAIM_M, DGPS_DRIFT_S = 0.08, 3.0
"""nmea_navsat_driver's sigma for a DGPS fix at an HDOP of 0.8, and the true error's time scale."""
_NUMBER = r"-?\d+\.?\d*(?:e-?\d+)?"
_RULE = re.compile(rf"(\w+):(\w+)(?::({_NUMBER}))?(?:@(\d+\.?\d*)(?:-(\d+\.?\d*))?)?")


@dataclass(frozen=True)
class SensorFault:
    """`size` is a factor, a time, or an error in the sensor's SI unit."""

    sensor: str
    kind: str
    size: float = 0.0
    start_s: float = 0.0
    end_s: float = math.inf

    def __str__(self) -> str:
        end = f"-{self.end_s:f}" if self.end_s < math.inf else ""
        return f"{self.sensor}:{self.kind}:{self.size:f}@{self.start_s:f}{end}"


def sensor_faults(text: str) -> list[SensorFault]:
    """Read rules such as `gnss:stuck@20`, `wheels:scaled:0.8@5-30`, with commas between them."""
    faults = []
    for rule in filter(None, map(str.strip, text.split(","))):
        place = f"sensor fault {quoted(rule, 80)}"
        if not (match := _RULE.fullmatch(rule)):
            raise InputError(f"{place}: write it as SENSOR:KIND[:SIZE][@START[-END]]")
        sensor, kind, size, start, end = match.groups()
        for name, known in ((sensor, SIZES), (kind, SIZES.get(sensor, {}))):
            if name not in known:
                hint = suggestion(name, known)
                raise InputError(f"{place}: {name}{hint} is not one of {', '.join(known)}")
        numbers = float(size or SIZES[sensor][kind]), float(start or 0), float(end or math.inf)
        fault = SensorFault(sensor, kind, *numbers)
        if not fault.start_s < fault.end_s:
            raise InputError(f"{place}: it must end after it starts")
        if not (0 <= fault.size <= 1 if kind == "late" else abs(fault.size) < 1e6):
            raise InputError(f"{place}: its size is out of range")
        faults.append(fault)
    return faults


class Distortion:
    """What one fault does to a sensor's readings, from the time at which it starts."""

    def __init__(self, fault: SensorFault, rng: random.Random) -> None:
        self.fault, self._rng = fault, rng
        self._first: tuple[float, ...] | None = None
        self._is_off, self._turns_s = False, -math.inf
        self._direction = rng.uniform(0, math.tau)

    def is_on(self, now_s: float) -> bool:
        return self.fault.start_s <= now_s + 1e-9 < self.fault.end_s

    def number(self, now_s: float, value: float) -> float:
        """Distort a rate, a speed, a steering angle or a heading."""
        sensor, kind, size = self.fault.sensor, self.fault.kind, self.fault.size
        self._first = self._first or (value,)
        if kind == "convention":
            return math.pi / 2 - value if sensor == "heading" else value * UNITS[sensor]
        factor = {"scaled": size, "mirrored": -1.0}.get(kind, 1.0)
        return self._first[0] if kind == "stuck" else factor * value + self._offset(now_s)

    def attitude(self, now_s: float, attitude: Vector) -> Vector:
        """In the other convention, the world's axes are north, east and down."""
        (roll, pitch, yaw), kind, size = attitude, self.fault.kind, self.fault.size
        first = self._first = self._first or attitude
        off = self._offset(now_s)
        return {
            "stuck": (first[0], first[1], first[2]),
            "scaled": (size * roll, size * pitch, size * yaw),
            "mirrored": (-roll, -pitch, -yaw),
            "convention": (roll, -pitch, math.pi / 2 - yaw),
            "identity": (0.0, 0.0, 0.0),
        }.get(kind, (roll, pitch + off, yaw + off))

    def fix(self, now_s: float, fix: Fix) -> Fix:
        """It is scaled or mirrored about where the fault began, so that no jump gives it away."""
        kind, size = self.fault.kind, self.fault.size
        x, y, z, _ = self._first = self._first or fix
        east, north, off_m = fix.x - x, fix.y - y, self._offset(now_s)
        if kind == "stuck":
            return Fix(x, y, z, fix.sigma_m)
        if kind == "rtk_lost":
            off_m = size * -math.expm1((self.fault.start_s - now_s) / DGPS_DRIFT_S)
            fix = fix._replace(sigma_m=trusted_sigma_m(1, APPROXIMATED, DGPS_CLAIM_M))
        east, north = {
            "scaled": (size * east, size * north),
            "mirrored": (east, -north),
            "convention": (north, east),
        }.get(kind, (east, north))
        x, y = (
            x + east + off_m * math.cos(self._direction),
            y + north + off_m * math.sin(self._direction),
        )
        return fix._replace(x=x, y=y)

    def _offset(self, now_s: float) -> float:
        if self.fault.kind == "jumping" and now_s >= self._turns_s:
            self._is_off = not self._is_off
            self._turns_s = now_s + self._rng.expovariate(1 / JUMPS_S)
        return self.fault.size if self._is_off or self.fault.kind == "offset" else 0.0
