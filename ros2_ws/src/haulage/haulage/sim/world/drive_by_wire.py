"""A simulated truck's drive-by-wire, which brakes by itself when its commands stop."""

import math

from haulage.messages import DriveCommand

WATCHDOG_S = 0.3


class DriveByWire:
    def __init__(self) -> None:
        self._command, self._heard_s = DriveCommand(brake=1.0), -math.inf

    def on_command(self, now_s: float, command: DriveCommand) -> None:
        self._command, self._heard_s = command, now_s

    def command(self, now_s: float) -> DriveCommand:
        """Return the last command, or once that is old, both brakes with the steering held."""
        if now_s - self._heard_s < WATCHDOG_S - 1e-6:
            return self._command
        return DriveCommand(self._command.steering_rad, 0.0, 1.0, 1.0, self._command.reverse)
