"""The chassis' pose over the last seconds, from gyroscopes and wheel speed alone.

The drift is harmless, since only a few metres of road are ever stitched together.
"""

import math

import numpy as np

from haulage.site.model import Floats

LEVELLING_S = 60.0
"""The time constant with which roll and pitch decay to zero, which absorbs the gyroscopes' bias.
The decay is itself an error in the pitch, so it is far slower than the stitching of a patch."""
RESTING_MPS = 0.01
"""At rest a gyroscope reads only its bias."""
MEMORY_S = 3.0
LONGEST_GAP_S = 0.25
FASTEST_RADPS, FASTEST_MPS = 10.0, 50.0

TIME, X, Y, ROLL, PITCH, YAW, TRAVEL, Z = range(8)
COLUMNS = 8


class DeadReckoning:
    def __init__(self) -> None:
        self._speeds: list[tuple[float, float]] = []
        self._rates: list[list[float]] = []
        self._last: list[float] | None = None
        self._state = [0.0] * COLUMNS
        self._poses = np.empty((0, COLUMNS))

    def add_speed(self, at_s: float, speed_mps: float) -> None:
        if abs(speed_mps) < FASTEST_MPS and np.isfinite(at_s):
            earlier = [row for row in self._speeds[-100:] if row[0] < at_s]
            self._speeds = [*earlier, (at_s, speed_mps)]

    def add_rates(self, rows: Floats) -> None:
        """Each row is a time and the rates of roll, pitch and yaw. Implausible rows are dropped."""
        sound = np.isfinite(rows[:, 0]) & (np.abs(rows[:, 1:]) < FASTEST_RADPS).all(axis=1)
        self._rates += rows[sound].tolist()
        del self._rates[:-10_000]

    def advance(self) -> float:
        """Integrate the new readings, and return the time up to which poses are known."""
        if self._rates and self._speeds:
            self._integrate()
        return float(self._poses[-1, TIME]) if len(self._poses) else -np.inf

    def poses(self, times_s: Floats) -> Floats:
        """Return a pose for each time, or NaN for a time before the first gyroscope reading."""
        known_s = self._poses[:, TIME]
        columns = [np.interp(times_s, known_s, c, left=np.nan) for c in self._poses.T]
        return np.column_stack(columns)

    def _integrate(self) -> None:
        speed_s, speeds_mps = np.array(self._speeds).T
        times_s = np.array([row[0] for row in self._rates])
        is_known = (speed_s[0] - 1 < times_s) & (times_s < speed_s[-1] + 1)
        speeds = (np.interp(times_s, speed_s, speeds_mps) * is_known).tolist()
        rows = self._poses[self._poses[:, TIME] > times_s[0] - MEMORY_S].tolist()
        _, x, y, roll, pitch, yaw, travel_m, z = self._state
        for now, speed_mps in zip(self._rates, speeds, strict=True):
            last = self._last or now
            step_s = now[0] - last[0]
            if -LONGEST_GAP_S < step_s <= 0 and self._last:
                continue
            if not 0 <= step_s <= LONGEST_GAP_S:  # Earlier scans cannot be stitched to later ones.
                rows, step_s, travel_m = [], 0.0, travel_m + 100.0
            step_s *= abs(speed_mps) > RESTING_MPS
            keep, half_s, step_m = 1 - step_s / LEVELLING_S, step_s / 2, speed_mps * step_s
            rolled, pitched = half_s * (now[1] + last[1]), half_s * (now[2] + last[2])
            turned, cos, sin = half_s * (now[3] + last[3]), math.cos(roll), math.sin(roll)
            turn = (turned * cos + pitched * sin) / math.cos(pitch)  # From the chassis' own axes.
            roll = keep * roll + rolled + turn * math.sin(pitch)
            pitch = min(max(keep * pitch + pitched * cos - turned * sin, -1.0), 1.0)
            level_m, z = step_m * math.cos(pitch), z - step_m * math.sin(pitch)
            x, y = x + level_m * math.cos(yaw + turn / 2), y + level_m * math.sin(yaw + turn / 2)
            yaw, travel_m, self._last = yaw + turn, travel_m + step_m, now
            self._state = [now[0], x, y, roll, pitch, yaw, travel_m, z]
            rows.append(self._state)
        self._poses, self._rates = np.array(rows).reshape(-1, COLUMNS), []
