"""An active truck's pipeline from its sensors to its belief."""

import math

from haulage.hazards.belief import Belief
from haulage.hazards.detector import Detector
from haulage.hazards.locator import Locator
from haulage.hazards.mount import Mount
from haulage.hazards.observer import Observer
from haulage.messages import Hazard


class DetectionPipeline:
    """The caller feeds sensor readings to `detector` and `locator`."""

    def __init__(self, belief: Belief, locator: Locator, mount: Mount) -> None:
        self.detector, self.observer, self.locator = Detector(mount), Observer(belief), locator
        self.yaw_sigma_rad = 0.0
        """The fixes' heading error, which becomes a position error at the far end of a beam."""

    def look(self, now_s: float) -> list[Hazard]:
        """Return the sightings since the last call. Those made without a position are dropped."""
        sightings = []
        for sweep in self.detector.update():
            if fix := self.locator.at(sweep.at_s):
                sigma_m = math.hypot(fix.sigma_m, self.yaw_sigma_rad * sweep.ahead_m)
                sightings += self.observer.observe(sweep, fix._replace(sigma_m=sigma_m))
        self.observer.insist(now_s)
        return sightings
