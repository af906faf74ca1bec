"""The LiDARs that a gate relies on, with a watchdog and the checks of clouds and mount for each."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from haulage.driving.gate.mount_check import MountCheck
from haulage.errors import quoted
from haulage.perception.cloud_checks import FEWEST_RETURNS, CloudCheck
from haulage.perception.sweeps import viewpoint_m
from haulage.site.model import Singles
from haulage.site.transforms import Transform
from haulage.site.truck import TruckModel

MOST_LIDARS = 32
EMPTY_SCANS = 25
"""An auxiliary LiDAR with so many empty scans in a row is warned of."""


@dataclass
class LidarState:
    mount: Transform
    mount_check: MountCheck
    cloud_check: CloudCheck = field(default_factory=CloudCheck)
    scanned_s: float = -math.inf
    cloud_fault: str = ""
    empty_scans: int = 0
    pending: Singles | None = None
    """Its newest usable scan, until the gate has looked at it."""
    looked_s: float = -math.inf


class Lidars:
    """The gate needs every LiDAR of the truck's layout, and every other that it has heard.

    A nominal layout counts only from when one of its auxiliary LiDARs is heard, since a truck of
    that model may have just one. A scan whose frame has no mount is from the `usual` one.
    """

    def __init__(self, model: TruckModel, usual: Transform) -> None:
        self._model, layout = model, model.sensors
        self.heard: dict[str, LidarState] = {}
        self._listed, self._usual = [lidar.frame for lidar in layout.lidars], usual
        self._mounts = {frame: pose for frame in self._listed[1:] if (pose := layout.pose(frame))}
        self._is_nominal, self._needed = layout.nominal, set[str]()

    @property
    def needed(self) -> list[str]:
        """The main LiDAR of a nominal layout may have any frame, and is not named until heard."""
        needed, auxiliary = {*self._needed, *self.heard}, set(self._listed[1:])
        if not self._is_nominal and len(self._listed) > 1:
            return sorted(needed | set(self._listed))
        if needed & auxiliary:
            return sorted(needed | auxiliary | set(() if needed - auxiliary else self._listed))
        return sorted(needed)

    @property
    def are_starting(self) -> bool:
        return any(frame not in self.heard for frame in self.needed)

    def expect(self, frames: Iterable[str]) -> None:
        self._needed = set(frames)

    def mount(self, frame: str, pose: Transform) -> None:
        if frame in self._mounts or len(self._mounts) < MOST_LIDARS:
            self._mounts[frame] = pose

    def add(self, at_s: float, frame: str, scan: Singles, speed_mps: float) -> bool:
        """Return whether earlier scans were placed by another mount, or under another frame."""
        pose, lidar = self._mounts.get(frame, self._usual), self.heard.get(frame)
        is_moved = lidar is not None and lidar.mount != pose
        if lidar is None or is_moved:
            renamed = [name for name, other in self.heard.items() if other.mount == pose]
            for name in renamed:
                del self.heard[name]
            self._needed -= set(renamed)
            is_moved |= bool(renamed)
            lidar = self.heard[frame] = LidarState(pose, self._mount_check(pose))
        lidar.scanned_s, lidar.cloud_fault = at_s, lidar.cloud_check.fault(scan, speed_mps)
        is_empty = bool(lidar.cloud_fault) and _returns(scan) < FEWEST_RETURNS
        lidar.empty_scans = lidar.empty_scans + 1 if is_empty else 0
        if is_empty and frame in self._listed[1:]:
            lidar.cloud_fault = ""  # Over a crest it may see only sky. It then covers no ground.
        lidar.pending = None if lidar.cloud_fault else scan
        return is_moved

    def reset(self, now_s: float, stale_s: float) -> None:
        """After an inspection, check each mount anew, and need no LiDAR that has been removed."""
        self._needed.clear()
        for frame, lidar in list(self.heard.items()):
            if lidar.mount_check.fault:
                lidar.mount_check = self._mount_check(lidar.mount)
            if abs(now_s - lidar.scanned_s) > stale_s and frame not in self._listed:
                del self.heard[frame]

    def fault(self, now_s: float, stale_s: float) -> str:
        for frame in (needed := self.needed):
            lidar = self.heard.get(frame)
            if lidar is None or not abs(now_s - lidar.scanned_s) <= stale_s + 1e-6:
                cause = " is silent"
            elif lidar.cloud_fault:
                cause = f"'s cloud {lidar.cloud_fault}"
            elif lidar.mount_check.fault:
                cause = f" {lidar.mount_check.fault}"
            else:
                continue
            return f"its LiDAR{cause}" + (f" (frame {quoted(frame, 80)})" if needed[1:] else "")
        return ""

    def warning(self) -> str:
        frames = (frame for frame, it in self.heard.items() if it.empty_scans >= EMPTY_SCANS)
        return "; ".join(f"its LiDAR sees nothing (frame {quoted(each, 80)})" for each in frames)

    def _mount_check(self, mount: Transform) -> MountCheck:
        return MountCheck(mount, viewpoint_m(mount, self._model))


def _returns(scan: Singles) -> int:
    return int((np.isfinite(scan[:, :3]).all(axis=1) & scan[:, :3].any(axis=1)).sum())
