"""A driver that steers by pure pursuit, and leaves the pedals and the gear to the tracker.

./run simulate dapai --fidelity vehicle --driver examples.driver:PurePursuit
"""

import math
from dataclasses import replace

from haulage.interfaces import DriveCommand, Driver, Motion, RouteProgress

LOOKAHEAD_M, LOOKAHEAD_S = 3.0, 0.7


class PurePursuit(Driver):
    """Steers the rear axle along the circle through a point ahead on the path."""

    def drive(
        self, now_s: float, motion: Motion, place: RouteProgress, baseline: DriveCommand
    ) -> DriveCommand:
        ahead_m = place.at_m + LOOKAHEAD_M + LOOKAHEAD_S * abs(motion.speed_mps)
        # The tracker does better at a standstill, in reverse, and in the last metres to a stop.
        if motion.speed_mps < 0.5 or ahead_m > place.leg_m[1]:
            return baseline
        x, y, _ = place.route.path.pose_at(ahead_m)
        dx, dy = x - motion.x, y - motion.y
        left_m = dy * math.cos(motion.yaw) - dx * math.sin(motion.yaw)
        steering_rad = math.atan2(2 * left_m * self.model.wheelbase_m, dx**2 + dy**2)
        lock_rad = self.model.max_steering_rad
        return replace(baseline, steering_rad=min(max(steering_rad, -lock_rad), lock_rad))
