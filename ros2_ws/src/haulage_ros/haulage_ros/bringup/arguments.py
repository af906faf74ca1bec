"""The arguments of the launch files. `demo` fills in those of the simulation."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Annotated, TypeVar

from pydantic import BaseModel, ConfigDict, Field

from haulage.cli.options import SITE_HELP
from haulage.files.shipped import DEFAULT_MODEL
from haulage.server.access import DEFAULT_URL
from haulage.site.schema import validated
from haulage_ros.bringup import defaults
from haulage_ros.bringup.watchdog import HANG_S

Respawn = Annotated[bool, Field(description=defaults.RESPAWN_HELP)]
HangS = Annotated[float, Field(ge=0, description=defaults.HANG_HELP)]
Dispatch = Annotated[str, Field(description=defaults.DISPATCH_HELP)]
Scheduler = Annotated[str, Field(description=defaults.SCHEDULER_HELP)]
Rviz = Annotated[bool, Field(description="Open rviz2.")]


class Arguments(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    site: str = Field("dapai", description=SITE_HELP)
    params_file: Path | None = Field(None, description=defaults.PARAMS_HELP)
    stations: Path | None = Field(None, description=defaults.STATIONS_HELP)


class Driving(Arguments):
    weights: Path | None = Field(None, description="The network's weights, if not the shipped.")
    dispatch: Dispatch = "default"
    vehicle: str = Field("", description=defaults.VEHICLE_HELP)


class Computer(Arguments):
    """The arguments common to the site's computer and a truck's."""

    fleet: str = Field("dapai", description="The fleet table. The shipped one is for Dapai.")
    state: Path | None = Field(None, description="A folder for state that survives a restart.")
    server: str = Field(DEFAULT_URL, description="The request server, as http://HOST:PORT.")
    token_file: Path | None = Field(None, description="The server's token, if not STATE/token.")
    radio_port: str = Field("", description="The XBee's serial port. Without one, none is used.")
    radio_key: Path | None = Field(None, description="The site key, if not STATE/radio.key.")
    use_sim_time: bool = Field(False, description="Follow /clock, from a simulator or a bag.")
    respawn: Respawn = True
    hang_s: HangS = HANG_S


class TruckArguments(Driving, Computer):
    truck: str = Field(description="This truck's name in the fleet table.")
    tls_ca: Path | None = Field(None, description="Vouches for an https server, as PEM.")
    driver: str = Field(
        "tracker",
        description="tracker, fusion, MODULE:CLASS or an entry point. "
        "The shipped fusion weights are untested on a real mine.",
    )


class SiteArguments(Computer):
    tls_cert: Path | None = Field(None, description="The certificate of an https server, as PEM.")
    tls_key: Path | None = Field(None, description="The certificate's private key.")
    closed_reading: bool = Field(False, description="Reading needs a credential too.")
    shared_token: bool = Field(True, description="Accept token_file's token, beside accounts.")
    requests: Path | None = Field(None, description="A table of haul requests to start with.")
    scheduler: Scheduler = "default"
    rviz: Rviz = False


class Scenario(Driving):
    driver: str | None = Field(None, description=defaults.DRIVER_HELP)
    trucks: int = Field(defaults.DEFAULT_TRUCKS, ge=1, description="Used without a fleet table.")
    model: str = Field(DEFAULT_MODEL, description="The truck model: shipped, or a TOML file.")
    fleet: str = Field("", description="A fleet table, in place of trucks and model.")
    requests: Path | None = Field(None, description="A table of haul requests; else generated.")
    minutes: float = Field(
        defaults.DEFAULT_MINUTES, gt=0, le=1440, description="The simulated duration."
    )
    pace: float = Field(0.0, ge=0, le=100, description=defaults.PACE_HELP)
    seed: int = Field(0, ge=0, lt=2**63, description="The random seed.")
    out: Path | None = Field(None, description="The folder for the results; else one in runs/.")
    lidar: str = Field("haul16", description="A LiDAR's profile, or a number of lines.")
    weather: str = Field("clear", description="clear, dust, rain or snow. dust:3 is thicker.")
    gnss_outages: float = Field(0.0, ge=0, description=defaults.OUTAGES_HELP)
    sensor_faults: str = Field("", description="Sensors that lie, as in gnss:stuck@20.")
    record_scans: bool = Field(False, description=defaults.SCANS_HELP)
    scheduler: Scheduler = "default"
    poses: bool = Field(False, description=defaults.POSES_HELP)


class SimulationArguments(Scenario):
    stack: bool = Field(
        True, description="If false, the site and the trucks are launched separately."
    )
    respawn: Respawn = True
    hang_s: HangS = HANG_S
    rviz: Rviz = False


class ReplayArguments(BaseModel):
    """Empty arguments take the recorded run's values. Lists are separated by spaces."""

    model_config = Arguments.model_config

    bag: Path = Field(description="A run's folder, a bag's, or an .mcap or .db3 file.")
    out: Path | None = Field(None, description="The folder for the results; else one in runs/.")
    site: str = Field("", description=SITE_HELP)
    model: str = Field("", description="A shipped model, or a TOML file.")
    driver: str | None = Field(None, description="fusion, tracker, MODULE:CLASS or an entry point.")
    weights: Path | None = Field(None, description="The network's weights.")
    truck: str = Field("", description="The trucks to replay, space-separated; else all.")
    node: str = Field("", description="The nodes to run; else from the sensors to the gate.")
    remap: str = Field("", description="Topics to feed to inputs, as 'FROM:=TO FROM:=TO'.")
    param: str = Field("", description="The nodes' parameters, as 'NAME:=VALUE NAME:=VALUE'.")
    watch: bool = Field(False, description="Play in real time, and show it under /replay.")
    rate: float = Field(1.0, ge=0.01, description="Playback speed, with watch or rviz.")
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
