"""The gate's settings. Each is also a parameter of its node."""

from pydantic import BaseModel, ConfigDict, Field, PositiveFloat


class Limits(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    stale_s: PositiveFloat = Field(
        default=0.3, description="The oldest that a command or a pose may be."
    )
    stale_scan_s: PositiveFloat = Field(default=0.5, description="The oldest that a scan may be.")
    period_s: PositiveFloat = Field(
        default=0.1, description="The longest between two of its decisions."
    )
    overspeed: float = Field(
        default=0.1, ge=0, description="The share by which a route's speed may be passed."
    )
    acceleration_mps2: PositiveFloat = Field(
        default=1.2, description="The most that it lets through."
    )
    jerk_mps3: PositiveFloat = Field(
        default=3.0, description="The most, but for its own emergency stops."
    )
    braking_mps2: PositiveFloat = Field(default=1.0, description="Of a stop that it sees coming.")
    brake_share: float = Field(
        default=0.8, gt=0, le=1, description="Of the mechanical brake's force, that it counts on."
    )
    edge_m: PositiveFloat = Field(
        default=0.15, description="Kept from the road's edge, or two sigma if more."
    )
    obstacle_m: PositiveFloat = Field(
        default=0.3, description="Kept between the body and an obstacle."
    )
    standoff_m: PositiveFloat = Field(
        default=4.0, description="How far short of an obstacle it stops."
    )
    stray_m: PositiveFloat = Field(
        default=2.0, description="How far the truck may leave its route."
    )
    overrun_m: PositiveFloat = Field(
        default=0.5, description="How far it may pass its permit's limit."
    )
    sigma_m: PositiveFloat = Field(
        default=1.0, description="It stops when the position is less sure."
    )
    sure: PositiveFloat = Field(
        default=0.1, description="Above this uncertainty it slows the truck."
    )
    crawl_mps: PositiveFloat = Field(
        default=1.5, description="The least that uncertainty slows it to."
    )
    needs_speed_limit: bool = Field(
        default=False, description="Whether to expect hazard speed limits before the first comes."
    )
    stale_speed_limit_s: PositiveFloat = Field(
        default=2.0, description="Maximum age of the hazard speed limit."
    )
    fallback_mps: PositiveFloat = Field(
        default=2.8, description="Maximum speed while the hazard speed limit is stale."
    )
