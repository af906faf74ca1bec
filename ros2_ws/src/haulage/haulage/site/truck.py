"""A truck model: its dimensions, masses and limits."""

import math
import tomllib
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, PositiveFloat, model_validator

from haulage.errors import InputError
from haulage.files.shipped import locate
from haulage.files.text import read_text
from haulage.site.schema import validated
from haulage.site.sensor_layout import SensorLayout

GRAVITY_MPS2 = 9.81
BRAKING_MPS2 = 0.7
ACCELERATION_MPS2 = 0.8
"""The rates that routes are planned for, and that a driver keeps to."""
RETARDER_FADE_MPS = (4 / 3.6, 8 / 3.6)
"""The retarder gives nothing below the first speed, and all that it has above the second."""


class TruckModel(BaseModel):
    """A pose is that of the middle of the rear axle, as `base_link` is."""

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
        """The push at full throttle."""
        return 1000 * min(self.traction_kn, self.power_kw / max(abs(speed_mps), 0.1))

    def retarder_n(self, speed_mps: float) -> float:
        """The drag at full retarder."""
        none_mps, full_mps = RETARDER_FADE_MPS
        share = min(max((abs(speed_mps) - none_mps) / (full_mps - none_mps), 0.0), 1.0)
        return 1000 * share * min(self.retarder_kn, self.retarder_kw / max(abs(speed_mps), 0.1))


def load_model(name_or_path: str | Path) -> TruckModel:
    """Read a truck model file, or the shipped model of that name."""
    path = locate(name_or_path, "trucks")
    try:
        model = validated(TruckModel, tomllib.loads(read_text(path, 2**20)), str(path))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: not valid TOML: {error}") from None
    return model.model_copy(update={"sensors": model.sensors.with_urdf(path.parent)})
