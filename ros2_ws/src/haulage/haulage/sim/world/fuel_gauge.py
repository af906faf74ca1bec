"""What a truck's fuel gauge tells the stack."""

from haulage.runtime.host import Writer
from haulage.site.energy import Tank

RESOLUTION = 0.005


class FuelGauge:
    """It reports each change of half a percent, and a tank that has become full or empty."""

    def __init__(self, tank: Tank, publish: Writer) -> None:
        self._tank, self._publish = tank, publish
        self._shown: float | None = None

    def report(self, now_s: float) -> bool:
        """Return whether the tank has run dry since the last report, or is dry no more."""
        level, shown = self._tank.level, self._shown
        if level is None or level == shown:
            return False
        if shown is None or abs(level - shown) >= RESOLUTION or level in (0, 1) or shown == 0:
            self._shown = level
            self._publish(level, now_s)
        return level == 0 or shown == 0
