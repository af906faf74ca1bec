"""Fuel and battery use, from the work done at the wheels."""

from functools import lru_cache
from typing import NamedTuple

from haulage.site.fleet import Truck
from haulage.site.model import Site
from haulage.site.truck import TruckModel

J_PER_KWH = 3.6e6
LOW_LEVEL = 0.1
"""A tank with less than this share left raises an alarm."""
SHUTDOWN_S = 1800.0
"""A truck that has stood for so long shuts down, and uses nothing until it drives again."""

# For a truck whose file does not state them. All are assumed, as typical of large haul trucks.
FUEL_L_PER_KWH = 0.29
"""At the wheels: an engine of 205 g/kWh, diesel of 0.84 kg/L, and a drive train of 85%."""
IDLE_LPH_PER_KW, TANK_L_PER_KW, REFUEL_S = 0.02, 2.7, 480.0
DRIVE_EFFICIENCY, REGENERATION, IDLE_SHARE, CHARGE_S = 0.85, 0.7, 0.03, 3600.0


class Powertrain(NamedTuple):
    """Amounts are litres of diesel, or kWh of a battery if it `is_electric`."""

    is_electric: bool
    capacity: float
    idle_per_s: float
    per_j: float
    regained_per_j: float
    refill_per_s: float

    def use(self, seconds: float, traction_j: float = 0.0, retarding_j: float = 0.0) -> float:
        """Return the amount used: the idle rate throughout, plus the work, less regeneration."""
        return (
            self.idle_per_s * seconds + self.per_j * traction_j - self.regained_per_j * retarding_j
        )


@lru_cache(64)
def powertrain(model: TruckModel) -> Powertrain:
    if battery_kwh := model.battery_kwh:
        return Powertrain(
            is_electric=True,
            capacity=battery_kwh,
            idle_per_s=_or(model.idle_kw, IDLE_SHARE * model.power_kw) / 3600,
            per_j=1 / _or(model.drive_efficiency, DRIVE_EFFICIENCY) / J_PER_KWH,
            regained_per_j=_or(model.regeneration, REGENERATION) / J_PER_KWH,
            refill_per_s=_or(model.charge_kw, battery_kwh * 3600 / CHARGE_S) / 3600,
        )
    tank_l = _or(model.tank_l, TANK_L_PER_KW * model.power_kw)
    return Powertrain(
        is_electric=False,
        capacity=tank_l,
        idle_per_s=_or(model.idle_lph, IDLE_LPH_PER_KW * model.power_kw) / 3600,
        per_j=_or(model.fuel_l_per_kwh, FUEL_L_PER_KWH) / J_PER_KWH,
        regained_per_j=0.0,
        refill_per_s=_or(model.refuel_lpm, tank_l * 60 / REFUEL_S) / 60,
    )


class Tank:
    """One truck's tank or battery. `used` is all that it has used, in its powertrain's unit.

    Without a `level` to start from, it is taken to be filled as needed, and its level stays None.
    """

    def __init__(self, model: TruckModel, level: float | None = None) -> None:
        self._engine, self._at_s, self._worked_s = powertrain(model), 0.0, 0.0
        self.is_electric, self.level, self.used = self._engine.is_electric, level, 0.0

    @property
    def fault(self) -> str:
        """What the truck's own diagnostics say, once it has run out."""
        return f"out of {'charge' if self.is_electric else 'fuel'}" if self.level == 0 else ""

    @property
    def refill_s(self) -> float:
        """The time that it takes to fill."""
        missing = 0.0 if self.level is None else (1 - self.level) * self._engine.capacity
        return missing / self._engine.refill_per_s

    def run(self, now_s: float, traction_j: float = 0.0, retarding_j: float = 0.0) -> None:
        """Idle up to now, and do some work. A full battery takes nothing back."""
        idle_s = max(min(now_s, self._worked_s + SHUTDOWN_S) - self._at_s, 0.0)
        amount, self._at_s = self._engine.use(idle_s, traction_j, retarding_j), now_s
        if traction_j > 1 or retarding_j > 1:
            self._worked_s = now_s
        if self.level is not None:
            level = min(max(self.level - amount / self._engine.capacity, 0.0), 1.0)
            amount, self.level = (self.level - level) * self._engine.capacity, level
        self.used += amount

    def fill(self, now_s: float) -> None:
        """Refuel up to now, with the engine off."""
        if self.level is not None:
            added = (now_s - self._at_s) * self._engine.refill_per_s / self._engine.capacity
            self.level = min(self.level + added, 1.0)
        self._at_s = now_s


def starting_level(truck: Truck, site: Site) -> float | None:
    """Return None unless the fleet, the truck's file or the site says something of fuel."""
    if truck.fuel_level is not None:
        return truck.fuel_level
    return 1.0 if site.fuel_stops or truck.model.tank_l or truck.model.battery_kwh else None


def fuel_alarm(truck: str, model: TruckModel, level: float) -> str:
    """Say that a truck is low or has run out, if so. `level` is the share of its tank left."""
    fuel = "charge" if model.battery_kwh else "fuel"
    if level <= 0:
        return f"{truck} has run out of {fuel}"
    return f"{truck} is low on {fuel}: under {LOW_LEVEL:.0%} is left" if level < LOW_LEVEL else ""


def _or(stated: float | None, default: float) -> float:
    return default if stated is None else stated
