"""A truck model: its dimensions, masses and limits."""

import math
from bisect import bisect_right
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Field,
    NonNegativeFloat,
    PositiveFloat,
    TypeAdapter,
    ValidationError,
    model_validator,
)

from haulage.errors import InputError
from haulage.files.shipped import locate
from haulage.files.toml import read_toml
from haulage.site.schema import validated
from haulage.site.sensor_layout import SensorLayout

GRAVITY_MPS2 = 9.81
BRAKING_MPS2 = 0.7
ACCELERATION_MPS2 = 0.8
"""The rates that routes are planned for, and that a driver keeps to."""
RETARDER_FADE_MPS = (4 / 3.6, 8 / 3.6)
"""The retarder gives nothing below the first speed, and all that it has above the second."""
DIESEL_FIELDS = ("tank_l", "idle_lph", "fuel_l_per_kwh", "refuel_lpm")
BATTERY_FIELDS = ("idle_kw", "drive_efficiency", "regeneration", "charge_kw")

Points = tuple[tuple[float, float], ...]


def _checked_curve(points: Points) -> Points:
    if len(points) < 2 or any(a[0] >= b[0] for a, b in pairwise(points)):
        raise ValueError("needs two points or more, as [km/h, kN], in order of rising speed")
    if not any(kn for _, kn in points):
        raise ValueError("needs a force above zero")
    if max(kmh for kmh, _ in points) > 200 or max(kn for _, kn in points) > 10_000:
        raise ValueError("is past 200 km/h or 10,000 kN; its points are [km/h, kN]")
    return points


Curve = Annotated[
    tuple[tuple[NonNegativeFloat, NonNegativeFloat], ...], AfterValidator(_checked_curve)
]
"""A force against speed, as a maker's chart gives it: points of km/h and kN."""


def _force_kn(curve: Points, speed_kmh: float) -> float:
    """Linear between points, level before the first, and at the last one's power after it."""
    index = bisect_right(curve, (speed_kmh, math.inf))
    if index == 0:
        return curve[0][1]
    from_kmh, from_kn = curve[index - 1]
    if index == len(curve):
        return from_kn * from_kmh / speed_kmh
    to_kmh, to_kn = curve[index]
    return from_kn + (to_kn - from_kn) * (speed_kmh - from_kmh) / (to_kmh - from_kmh)


class TruckModel(BaseModel):
    """A pose is that of the middle of the rear axle, as `base_link` is.

    Powers and forces are at the wheels. A curve takes the place of its power and its force. A
    truck with `battery_kwh` is electric. `site.energy` has the defaults of the figures for fuel.
    """

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    format: Literal[1] = 1
    name: str
    length_m: PositiveFloat
    width_m: PositiveFloat
    wheelbase_m: PositiveFloat
    rear_overhang_m: PositiveFloat
    empty_t: PositiveFloat
    payload_t: PositiveFloat
    top_speed_kmh: PositiveFloat
    max_steering_rad: Annotated[float, Field(ge=0.1, le=1.2)]
    steering_rate_radps: PositiveFloat
    steering_lag_s: PositiveFloat
    drive_lag_s: PositiveFloat
    power_kw: PositiveFloat
    traction_kn: PositiveFloat
    retarder_kw: PositiveFloat
    retarder_kn: PositiveFloat
    brake_kn: PositiveFloat
    rolling_resistance: Annotated[float, Field(ge=0, le=0.2)]
    height_m: PositiveFloat | None = None
    clearance_m: PositiveFloat | None = None
    tyre_width_m: PositiveFloat | None = None
    sensors: SensorLayout = Field(default=SensorLayout(), repr=False)
    rimpull_curve: Curve | None = Field(default=None, repr=False)
    retarder_curve: Curve | None = Field(default=None, repr=False)
    tank_l: PositiveFloat | None = Field(default=None, repr=False)
    idle_lph: NonNegativeFloat | None = Field(default=None, repr=False)
    fuel_l_per_kwh: float | None = Field(default=None, gt=0, le=2, repr=False)
    refuel_lpm: PositiveFloat | None = Field(default=None, repr=False)
    battery_kwh: PositiveFloat | None = Field(default=None, repr=False)
    idle_kw: NonNegativeFloat | None = Field(default=None, repr=False)
    drive_efficiency: float | None = Field(default=None, ge=0.1, le=1, repr=False)
    regeneration: float | None = Field(default=None, ge=0, le=1, repr=False)
    charge_kw: PositiveFloat | None = Field(default=None, repr=False)

    @model_validator(mode="before")
    @classmethod
    def _ratings_from_curves(cls, members: Any) -> Any:
        for name, power, force in (
            ("rimpull_curve", "power_kw", "traction_kn"),
            ("retarder_curve", "retarder_kw", "retarder_kn"),
        ):
            if isinstance(members, dict) and members.get(name) is not None:
                try:
                    curve = TypeAdapter(Curve).validate_python(members[name])
                except ValidationError:  # The curve's own check words the fault.
                    curve = ((3.6, 1.0),)
                middles = (((a + b) / 2, (f + g) / 2) for (a, f), (b, g) in pairwise(curve))
                most_kw = max(kmh / 3.6 * kn for kmh, kn in (*curve, *middles))
                members = {power: most_kw, force: max(kn for _, kn in curve), **members}
        return members

    @model_validator(mode="after")
    def _has_one_powertrain(self) -> Self:
        for name in DIESEL_FIELDS if self.battery_kwh else BATTERY_FIELDS:
            if getattr(self, name) is not None:
                kind = "without" if self.battery_kwh else "with"
                raise ValueError(f"{name} is for a truck {kind} battery_kwh")
        return self

    @model_validator(mode="after")
    def _axles_are_under_the_body(self) -> Self:
        if self.rear_overhang_m + self.wheelbase_m > self.length_m:
            raise ValueError("rear_overhang_m and wheelbase_m add up to more than length_m")
        return self

    @property
    def front_m(self) -> float:
        """From the rear axle to the front bumper."""
        return self.length_m - self.rear_overhang_m

    @property
    def middle_m(self) -> float:
        """From the rear axle to the middle of the body."""
        return self.length_m / 2 - self.rear_overhang_m

    @property
    def roof_m(self) -> float:
        """The height. If the file gives none, this and the next two are derived from the width."""
        return self.height_m or 1.5 + 0.65 * self.width_m

    @property
    def belly_m(self) -> float:
        """The clearance under the axles."""
        return self.clearance_m or 0.1 * self.width_m

    @property
    def between_tyres_m(self) -> float:
        """The gap between the inner tyres of the rear axle, which has two on each side."""
        return max(self.width_m - 4 * (self.tyre_width_m or 0.14 * self.width_m), 0.0)

    @property
    def lidar_m(self) -> tuple[float, float, float]:
        """The default LiDAR mount: on the roof, over the front axle."""
        return self.wheelbase_m, 0.0, self.roof_m + 0.3

    @property
    def max_curvature(self) -> float:
        return math.tan(self.max_steering_rad) / self.wheelbase_m

    def mass_kg(self, payload_t: float) -> float:
        return 1000 * (self.empty_t + payload_t)

    def traction_n(self, speed_mps: float) -> float:
        """The rimpull: the push at full throttle."""
        if self.rimpull_curve:
            return 1000 * _force_kn(self.rimpull_curve, 3.6 * abs(speed_mps))
        return 1000 * min(self.traction_kn, self.power_kw / max(abs(speed_mps), 0.1))

    def retarder_n(self, speed_mps: float) -> float:
        """The drag at full retarder."""
        none_mps, full_mps = RETARDER_FADE_MPS
        share = min(max((abs(speed_mps) - none_mps) / (full_mps - none_mps), 0.0), 1.0)
        if self.retarder_curve:
            return 1000 * share * _force_kn(self.retarder_curve, 3.6 * abs(speed_mps))
        return 1000 * share * min(self.retarder_kn, self.retarder_kw / max(abs(speed_mps), 0.1))


def load_model(name_or_path: str | Path) -> TruckModel:
    """Read a truck model file, or the shipped model of that name."""
    path = locate(name_or_path, "trucks")
    try:
        model = validated(TruckModel, read_toml(path), str(path))
    except RecursionError:
        raise InputError(f"{path}: nested too deeply") from None
    layout = model.sensors.fitted(model.rear_overhang_m, model.front_m, model.width_m)
    return model.model_copy(update={"sensors": layout.with_urdf(path.parent)})
