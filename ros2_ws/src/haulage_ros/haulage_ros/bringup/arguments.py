"""The arguments of the launch files. `demo` fills in those of the simulation."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Annotated, TypeVar

from pydantic import BaseModel, ConfigDict, Field

from haulage.cli.options import SITE_HELP
from haulage.files.shipped import DEFAULT_MODEL
from haulage.server.access import DEFAULT_URL
from haulage.site.schema import validated
from haulage_ros.bringup.commands import (
    DEFAULT_MINUTES,
    DEFAULT_TRUCKS,
    DRIVER_HELP,
    PACE_HELP,
    Driver,
)

Respawn = Annotated[bool, Field(description="Start a process again when it dies.")]
Rviz = Annotated[bool, Field(description="Open rviz2.")]


class Arguments(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    site: str = Field("dapai", description=SITE_HELP)
    params_file: Path | None = Field(None, description="ROS parameters that win over all others.")


class Driving(Arguments):
    weights: Path | None = Field(None, description="The network's weights, if not the shipped.")


class Computer(Arguments):
    """One of those on a mine."""

    fleet: str = Field("dapai", description="The fleet table. The shipped one is for Dapai.")
    state: Path | None = Field(None, description="A folder for what must outlive a restart.")
    server: str = Field(DEFAULT_URL, description="The request server, as http://HOST:PORT.")
    token_file: Path | None = Field(None, description="The server's token, if not STATE/token.")
    radio_port: str = Field("", description="The XBee's serial port. Without one, none is used.")
    radio_key: Path | None = Field(None, description="The site key, if not STATE/radio.key.")
    use_sim_time: bool = Field(False, description="Follow /clock, from a simulator or a bag.")
    respawn: Respawn = True


class TruckArguments(Driving, Computer):
    truck: str = Field(description="This truck's name in the fleet table.")
    driver: Driver = Field(
        Driver.TRACKER, description="Or fusion, whose shipped weights have never met a real mine."
    )


class SiteArguments(Computer):
    requests: Path | None = Field(None, description="A table of haul requests to start with.")
    rviz: Rviz = False


class Scenario(Driving):
    driver: Driver | None = Field(None, description=DRIVER_HELP)
    trucks: int = Field(DEFAULT_TRUCKS, ge=1, description="How many, without a fleet table.")
    model: str = Field(DEFAULT_MODEL, description="Their make: a shipped model, or a TOML file.")
    fleet: str = Field("", description="A fleet table, in place of trucks and model.")
    requests: Path | None = Field(None, description="A table of haul requests; else made up.")
    minutes: float = Field(DEFAULT_MINUTES, gt=0, le=1440, description="Simulated.")
    pace: float = Field(0.0, ge=0, le=100, description=PACE_HELP)
    seed: int = Field(0, ge=0, lt=2**63, description="Of everything that is random.")
    out: Path | None = Field(None, description="The folder for the results; else one in runs/.")
    lidar: str = Field("haul16", description="A LiDAR's profile, or a number of lines.")
    weather: str = Field("clear", description="clear, dust, rain or snow. dust:3 is thicker.")
    gnss_outages: float = Field(0.0, ge=0, description="On each truck in an hour, of about 10 s.")
    record_scans: bool = Field(False, description="Put every scan in the bag, not one in 10 s.")


class SimulationArguments(Scenario):
    stack: bool = Field(True, description="If false, the site and the trucks are launched apart.")
    respawn: Respawn = True
    rviz: Rviz = False


class ReplayArguments(BaseModel):
    """What is left empty is the recorded run's. Lists are parted by spaces."""

    model_config = Arguments.model_config

    bag: Path = Field(description="A run's folder, a bag's, or an .mcap or .db3 file.")
    out: Path | None = Field(None, description="The folder for the results; else one in runs/.")
    site: str = Field("", description=SITE_HELP)
    model: str = Field("", description="A shipped model, or a TOML file.")
    driver: Driver | None = Field(None, description="What drives: fusion or tracker.")
    weights: Path | None = Field(None, description="The network's weights.")
    truck: str = Field("", description="The trucks to replay, parted by spaces; else all.")
    node: str = Field("", description="The nodes to run; else from the sensors to the gate.")
    remap: str = Field("", description="Topics to feed to inputs, as 'FROM:=TO FROM:=TO'.")
    param: str = Field("", description="The nodes' parameters, as 'NAME:=VALUE NAME:=VALUE'.")
    watch: bool = Field(False, description="Play in real time, and show it under /replay.")
    rate: float = Field(1.0, ge=0.01, description="Times real time, with watch or rviz.")
    loop: bool = Field(False, description="With watch or rviz, play until Ctrl-C.")
    rviz: Rviz = False


KINDS: dict[str, type[BaseModel]] = {
    "truck": TruckArguments,
    "site": SiteArguments,
    "simulation": SimulationArguments,
    "replay": ReplayArguments,
}

Given = TypeVar("Given", bound=BaseModel)


def declared(kind: type[BaseModel]) -> Iterator[tuple[str, str | None, str]]:
    """Yield each argument's name, its default as launch spells it, and its description."""
    for name, field in kind.model_fields.items():
        default = "" if field.default is None else str(field.default)
        default = default.lower() if isinstance(field.default, bool) else default
        yield name, None if field.is_required() else default, field.description or ""


def parsed(kind: type[Given], values: Mapping[str, str]) -> Given:
    """A shell leaves the ~ of `state:=~/mine` as it is, so that is expanded here."""
    given = {name: value for name in kind.model_fields if (value := values.get(name))}
    home = f"{Path.home()}/"
    given = {k: v.replace("~/", home, 1) if v.startswith("~/") else v for k, v in given.items()}
    return validated(kind, given, "launch argument")
