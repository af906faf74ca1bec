"""The gate's settings. Each is also a parameter of its node."""

from pydantic import BaseModel, ConfigDict, Field, PositiveFloat


class Limits(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    stale_s: PositiveFloat = Field(default=0.3, description="Maximum age of a command or a pose.")
    stale_scan_s: PositiveFloat = Field(default=0.5, description="Maximum age of a scan.")
    period_s: PositiveFloat = Field(default=0.1, description="Maximum time between decisions.")
    clear_s: float = Field(default=0.5, ge=0, description="How long a stop outlasts its cause.")
    overspeed: float = Field(default=0.1, ge=0, description="Allowed share over a speed limit.")
    acceleration_mps2: PositiveFloat = Field(default=1.2, description="Maximum acceleration.")
    jerk_mps3: PositiveFloat = Field(
        default=3.0, description="Maximum jerk, except in the gate's emergency stops."
    )
    braking_mps2: PositiveFloat = Field(default=1.0, description="Deceleration of a service stop.")
    brake_share: float = Field(
        default=0.8,
        gt=0,
        le=1,
        description="Share of the mechanical brake's force that is relied on.",
    )
    edge_m: PositiveFloat = Field(
        default=0.15, description="Clearance from the road's edge, or two sigma if more."
    )
    obstacle_m: PositiveFloat = Field(default=0.3, description="Clearance from an obstacle.")
    standoff_m: PositiveFloat = Field(default=4.0, description="Gap left before an obstacle.")
    stray_m: PositiveFloat = Field(default=2.0, description="Maximum offset from the route.")
    overrun_m: PositiveFloat = Field(default=0.5, description="Maximum overrun of a permit.")
    sigma_m: PositiveFloat = Field(default=1.0, description="Maximum position uncertainty.")
    sure: PositiveFloat = Field(
        default=0.1, description="Driver uncertainty above which the truck is slowed."
    )
    crawl_mps: PositiveFloat = Field(
        default=1.5, description="Lowest speed that driver uncertainty imposes."
    )
    needs_coverage: bool = Field(
        default=False, description="Whether a truck with one LiDAR too must keep off unseen ground."
    )
    seen_clear_s: PositiveFloat = Field(
        default=600.0, description="How long ground that was seen to be clear counts as clear."
    )
    needs_speed_limit: bool = Field(
        default=False, description="Whether to expect hazard speed limits before the first comes."
    )
    stale_speed_limit_s: PositiveFloat = Field(
        default=2.0, description="Maximum age of the hazard speed limit."
    )
    fallback_mps: PositiveFloat = Field(
        default=2.8, description="Speed limit while the hazard speed limit is stale."
    )
