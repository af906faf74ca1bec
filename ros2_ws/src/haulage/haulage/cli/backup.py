"""`haulage backup` and `haulage restore`."""

import json
from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated

import typer

from haulage.cli.options import Json
from haulage.cli.terminal import counted, note


def backup(
    state: Annotated[
        Path, typer.Argument(metavar="STATE", help="The folder of state, or a request store.")
    ],
    out: Annotated[
        Path | None, typer.Option(help="A new file.", show_default="haulage-backup-TIME.zip")
    ] = None,
    as_json: Json = False,
) -> None:
    """Back up a site's requests, log, accounts, journal, beliefs and keys, while it runs."""
    from haulage.runtime.backup import back_up

    out = out or Path(f"haulage-backup-{datetime.now(UTC):%Y%m%dT%H%M%SZ}.zip")
    manifest = back_up(state, out)
    if as_json:
        print(json.dumps({"backup": str(out), **manifest.model_dump(mode="json")}))
    else:
        print(f"{out}: {counted(len(manifest.files), 'file')} of {state}")


def restore(
    file: Annotated[Path, typer.Argument(metavar="BACKUP", help="A file from haulage backup.")],
    state: Annotated[Path, typer.Argument(metavar="STATE", help="The folder to restore to.")],
    replace: Annotated[
        bool, typer.Option("--replace", help="Move aside the files that STATE already has.")
    ] = False,
    as_json: Json = False,
) -> None:
    """Restore a backup, while the site's nodes are stopped. No file is deleted."""
    from haulage.runtime import restore as restoring

    done = restoring.restore(file, state, replace)
    manifest, replaced = done.manifest, str(done.replaced or "")
    if as_json:
        result = {"state": str(state), "replaced": replaced, "lost_orders": done.lost_orders}
        print(json.dumps(result | manifest.model_dump(mode="json")))
    else:
        files = counted(len(manifest.files), "file")
        print(f"{state}: {files}, as of {manifest.made:%Y-%m-%d %H:%M:%S %Z}")
    if replaced:
        note(f"The files that were there are now in {replaced}")
    for entry in manifest.files:
        if entry.origin:
            note(f"{state / entry.path} was {entry.origin}; copy it back if that is lost")
    for order in done.lost_orders:
        note(f"warning: this lock is not in the backup, so place it again: {order}")
    note(
        "Locks placed, loads hauled and credentials revoked since the backup are forgotten. "
        "Hold the fleet with `haulage stop` until you have checked them."
    )
