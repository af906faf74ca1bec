"""The sensors that the cross-checks have named, and what each does to the claimed sigma."""

import math
from dataclasses import dataclass

GNSS, GYROSCOPE, ORIENTATION = "GNSS", "gyroscope", "orientation"
WHEELS, STEERING, HEADING = "wheel speed", "steering", "heading"
IMU, IMU_YAW = "IMU", "orientation's yaw"
WHEELS_OR_GNSS, GYROSCOPE_OR_STEERING = f"{WHEELS} or {GNSS}", f"{GYROSCOPE} or {STEERING}"
"""Two sensors that disagree, with no third to say which is right."""

DEGRADED_SIGMA_M = 0.2
"""The least sigma while any sensor is named, since the others have then lost a check."""
STOP_SIGMA_M = 1.5
"""Above the gate's limit. It is the least sigma with a fault that no sensor can make up for."""
STOP_S = 10.0
"""Wheels slip and tyres slide, so a first such fault stops the truck only for this long."""
STUCK_S = 1.0
UNITS = {
    GYROSCOPE: {math.degrees(1): "degrees a second"},
    STEERING: {math.degrees(1): "degrees"},
    WHEELS: {3.6: "km/h", 2.237: "mph"},
}


@dataclass
class Fault:
    """`symptom` continues a sentence that begins with the sensor's name."""

    sensor: str
    symptom: str
    first_s: float
    last_s: float
    stops_until_s: float = -math.inf
    is_cleared: bool = False

    def __str__(self) -> str:
        return f"{self.sensor} {self.symptom}"


class Faults:
    """`log` keeps each sensor's latest fault, whether or not it has cleared."""

    def __init__(self) -> None:
        self.log: dict[str, Fault] = {}
        self.named: dict[str, Fault] = {}
        self.now_s = 0.0
        """On a clock that does not step."""
        self._readings: dict[str, tuple[float | None, float, int]] = {}

    def __contains__(self, sensor: str) -> bool:
        return sensor in self.named

    @property
    def least_sigma_m(self) -> float:
        if any(map(self.stops, self.named)):
            return STOP_SIGMA_M
        return DEGRADED_SIGMA_M if self.named else 0.0

    def stops(self, sensor: str) -> bool:
        return sensor in self.named and self.now_s < self.named[sensor].stops_until_s

    def watch(self, sensor: str, reading: float | None) -> None:
        """Note when a reading last changed, and how often it has, to tell one that is stuck."""
        before, _, changes = self._readings.get(sensor, (None, 0.0, 0))
        if reading != before:
            self._readings[sensor] = reading, self.now_s, changes + 1

    def name(self, sensor: str, symptom: str, stops_s: float = 0.0) -> None:
        """A fault that stops the truck again, without having cleared, stops it until it does."""
        now_s, (reading, changed_s, changes) = self.now_s, self._readings.get(sensor, (0, 0.0, 0))
        if changes > 5 and now_s - changed_s > STUCK_S and reading is not None:
            symptom = f"is stuck at {reading:.3g}"
        if not (fault := self.named.get(sensor)):
            first_s = self.log[sensor].first_s if sensor in self.log else now_s
            fault = self.named[sensor] = self.log[sensor] = Fault(sensor, symptom, first_s, now_s)
        if stops_s:
            is_again = -math.inf < fault.stops_until_s < now_s
            fault.stops_until_s = (
                math.inf if is_again else max(fault.stops_until_s, now_s + stops_s)
            )
        fault.symptom, fault.last_s = symptom, now_s

    def clear(self, sensor: str, after_s: float = 0.0) -> None:
        """The sensor agrees with the others. That counts once its fault is `after_s` old."""
        if (fault := self.named.get(sensor)) and self.now_s - fault.last_s >= after_s:
            self.named.pop(sensor).is_cleared = True

    def withdraw(self, sensor: str, within_s: float = math.inf) -> None:
        """Forget a fault that was first named `within_s` ago, and that another sensor explains."""
        if (fault := self.log.get(sensor)) and self.now_s - fault.first_s <= within_s:
            del self.log[sensor]
            self.named.pop(sensor, None)


def symptom_of(sensor: str, ratio: float, reference: str) -> str:
    """Describe a sensor that reads `ratio` times what the `reference` shows."""
    if abs(ratio) < 0.15:
        return f"is stuck: it reads nothing of what {reference} show"
    if abs(ratio + 1) < 0.2:
        return f"is mirrored: it reads the opposite of what {reference} show"
    units = (u for factor, u in UNITS.get(sensor, {}).items() if abs(ratio / factor - 1) < 0.12)
    hint = f", as if in {unit}" if (unit := next(units, "")) else ""
    return f"reads {ratio:.3g} times what {reference} show{hint}"
