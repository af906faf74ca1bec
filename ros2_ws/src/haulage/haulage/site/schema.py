"""What each member of a site file may hold."""

from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    field_validator,
    model_validator,
)

from haulage.errors import InputError, quoted
from haulage.site.model import Kind

FORMAT = 1

Name = Annotated[str, Field(min_length=1, max_length=100, pattern=r"^[^>\x00-\x1f]+$")]
Speed = Annotated[float, Field(ge=0.1, le=200)]
Lowered = BeforeValidator(lambda value: value.strip().lower() if isinstance(value, str) else value)


def resistance_fraction(value: object) -> float:
    """Read a rolling resistance of 0.03, 3 or "3%". No road has under 0.5%, or over 30%."""
    text = str(value).strip().replace(",", ".")
    try:
        number = float(text.removesuffix("%"))
    except ValueError:
        number = -1.0
    fraction = number / 100 if text.endswith("%") or number >= 1 else number
    if not (fraction == 0 or 0.005 <= fraction <= 0.3):
        raise ValueError("should be a fraction up to 0.3, such as 0.02, or a percentage, as 2%")
    return fraction


def _tidied(members: Any) -> Any:
    if not isinstance(members, dict):
        return members
    return {k.strip().lower(): v for k, v in members.items() if v is not None and v != ""}


class Members(BaseModel):
    """Reads names in any letter case, and takes QGIS's nulls for values that were left out."""

    model_config = ConfigDict(
        allow_inf_nan=False, coerce_numbers_to_str=True, str_strip_whitespace=True, frozen=True
    )

    @model_validator(mode="before")
    @classmethod
    def _tidy(cls, members: Any) -> Any:
        return _tidied(members)


class Header(Members):
    format: Annotated[int, Field(ge=1)] = FORMAT
    name: Annotated[str, Field(max_length=200)] = ""
    coordinates: Annotated[Literal["local", "wgs84"], Lowered] = "wgs84"
    headway_s: Annotated[float, Field(ge=0.1, le=600)] = 8.0
    origin: Annotated[list[float], Field(min_length=2, max_length=3)] | None = None
    drive_on: Annotated[Literal["right", "left"], Lowered] = "right"

    @field_validator("format")
    @classmethod
    def _is_known(cls, value: int) -> int:
        if value > FORMAT:
            raise ValueError(f"this release reads up to {FORMAT}; upgrade haulage")
        return value


class NodeProperties(Members):
    id: Name
    kind: Annotated[Kind, Lowered]
    fuel: bool = False

    @model_validator(mode="before")
    @classmethod
    def _fuel_is_a_bay(cls, members: Any) -> Any:
        members = _tidied(members)
        if isinstance(members, dict) and str(members.get("kind")).strip().lower() == "fuel":
            return members | {"kind": Kind.BAY, "fuel": True}
        return members

    @model_validator(mode="after")
    def _fuel_is_at_a_stop(self) -> Self:
        if self.fuel and not self.kind.is_stop:
            raise ValueError("trucks cannot stop for fuel at a junction; make it a bay")
        return self


class RoadProperties(Members):
    source: Name = Field(alias="from")
    target: Name = Field(alias="to")
    lanes: Annotated[int, Field(ge=1, le=2)]
    empty_kmh: Speed
    loaded_kmh: Speed
    oneway: bool = False
    width_m: Annotated[float, Field(gt=0, le=1000)] | None = None
    rolling_resistance: Annotated[float, BeforeValidator(resistance_fraction)] | None = None


Model = TypeVar("Model", bound=BaseModel)


def validated(model: type[Model], members: object, place: str) -> Model:
    """Check `members` against a model, and word the first fault for a person."""
    try:
        return model.model_validate(members)
    except ValidationError as error:
        fault = error.errors()[0]
    name = ".".join(map(str, fault["loc"]))
    cause = fault["msg"].removeprefix("Value error, ")
    if fault["type"] == "missing":
        raise InputError(f"{place}: {name} is missing")
    if fault["type"] == "string_pattern_mismatch":
        cause = "a name may not hold '>' or control characters"
    if fault["type"] == "model_type":
        cause = "should be an object with named members"
    value = f"{name} is {quoted(fault['input'])}: " if name else ""
    raise InputError(f"{place}: {value}{cause[0].lower()}{cause[1:]}")
