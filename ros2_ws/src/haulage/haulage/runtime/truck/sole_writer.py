"""Detecting a second writer of `drive_command`, from the messages themselves."""

import math
from collections import deque

from haulage.messages import DriveCommand
from haulage.runtime import topics
from haulage.runtime.component import Component

QUIET_S = 2.0
"""The error stands until the other writer has been silent for this long."""
RIVAL = "another node also writes drive_command"


class SoleWriter:
    """It reads the topic that it writes, and each command that it sent cancels one that it reads.

    Counting publishers would not do, since DDS remembers a killed one for a while.
    """

    def __init__(self, component: Component) -> None:
        self._host, self._rival_s, self._steering_rad = component.host, -math.inf, 0.0
        self._sent: deque[DriveCommand] = deque(maxlen=500)
        self._write = component.publisher(topics.DRIVE_COMMAND)
        component.subscribe(topics.DRIVE_COMMAND, self._on_command)

    def __call__(self, command: DriveCommand, stamp_s: float) -> None:
        if not command.is_finite:  # It would not equal itself.
            command = DriveCommand(brake=1.0)
        self._sent.append(command)
        self._steering_rad = command.steering_rad
        self._write(command, stamp_s)

    def fault(self, now_s: float) -> str:
        return RIVAL if abs(now_s - self._rival_s) < QUIET_S else ""

    def _on_command(self, command: DriveCommand) -> None:
        try:
            self._sent.remove(command)
        except ValueError:
            self._rival_s = self._host.now_s
            if not command.brake >= 1:  # The truck obeys the last command, so overrule it at once.
                self(DriveCommand(self._steering_rad, 0.0, 1.0, 1.0), self._host.stamp_s)
