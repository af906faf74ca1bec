"""`haulage sros2-policy`."""

import json
from pathlib import Path
from typing import Annotated

import typer

from haulage.cli.options import Json
from haulage.cli.terminal import counted, note


def sros2_policy(
    fleet: Annotated[Path, typer.Argument(metavar="FLEET", help="The fleet table.")],
    out: Annotated[Path, typer.Option(help="The policy's file.")] = Path("policy.xml"),
    simulator: Annotated[
        bool, typer.Option("--simulator", help="Add an enclave for the simulator.")
    ] = False,
    as_json: Json = False,
) -> None:
    """Write the SROS2 policy of a site, in which only a truck's gate may write drive_command."""
    from haulage.errors import InputError, quoted
    from haulage.files.durable import write_durably
    from haulage.files.shipped import locate
    from haulage.files.table import Table
    from haulage.runtime.security_policy import enclaves, policy_xml
    from haulage.runtime.topics import namespace
    from haulage.site.fleet import COLUMNS

    trucks: dict[str, str] = {}
    for row in Table(path := locate(fleet, "fleets"), COLUMNS):
        name = row.text("truck")
        if (space := namespace(name)) in trucks:
            raise row.error(f"{quoted(name)} and {quoted(trucks[space])} share a ROS namespace")
        trucks[space] = name
    if out.exists() and out.samefile(path):
        raise InputError(f"{out}: is the fleet table; give --out another name")
    policy = enclaves(list(trucks.values()), simulator)
    write_durably(out, policy_xml(policy))
    if as_json:
        print(json.dumps({"policy": str(out), "enclaves": list(policy)}))
    else:
        print(f"{out}: {counted(len(policy), 'enclave')}, for {counted(len(trucks), 'truck')}")
    note("No secured graph has been run with such a policy. Try it on a simulator first.")
