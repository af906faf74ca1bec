"""One run of a study: all of its inputs, so that any machine can do it, and its row of results."""

import hashlib
import json
import os
import sys
import tempfile
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache, cached_property
from importlib.metadata import entry_points
from pathlib import Path
from statistics import fmean
from typing import Any

from haulage.api import PreparedSimulation, SimulationOptions, SimulationResult
from haulage.errors import InputWarning, JobError
from haulage.files.shipped import CONFIG
from haulage.files.table import Table
from haulage.site import fleet
from haulage.site.model import Site

Row = dict[str, Any]
PLUGINS = ("dispatch", "scheduler", "driver", "vehicle")


@cache
def code_digest() -> str:
    """Return a hash of this package's source, and of the files that it ships."""
    package = Path(__file__).parent.parent
    shipped = (file for file in CONFIG.glob("*/*") if file.is_file() and file.suffix != ".md")
    files = [*sorted(package.rglob("*.py")), *sorted(shipped)]
    return _digest([hashlib.sha256(file.read_bytes()).hexdigest() for file in files])


@dataclass(frozen=True)
class Inputs:
    """The `options` that all runs share, and the contents of the `files` that they name."""

    options: Mapping[str, Any]
    files: Mapping[Path, bytes]
    code: str
    digest: str
    """It changes with any option, any file's contents, or the code."""

    @classmethod
    def of(cls, asked: SimulationOptions) -> "Inputs":
        """Read the files now, so that no run sees a later edit. They must have been checked."""
        options = {name: value for name, value in asked if name not in ("trucks", "seed")}
        named = {
            name: Path(os.path.abspath(value))  # noqa: PTH100
            for name, value in options.items()
            if (isinstance(value, Path) or name == "model") and Path(value).is_file()
        }
        models = _truck_files(named["fleet"]) if "fleet" in named else []
        files = {path: path.read_bytes() for path in (*named.values(), *models)}
        hashes = {path: hashlib.sha256(data).hexdigest() for path, data in files.items()}
        stated = options | {name: hashes[path] for name, path in named.items()}
        plugins = [_plugin_source(str(options.get(name))) for name in PLUGINS]
        digest = _digest([stated, [hashes[path] for path in models], plugins, code_digest()])
        return cls(options | named, files, code_digest(), digest)


@dataclass(frozen=True)
class Run:
    site: Site
    trucks: int
    seed: int
    inputs: Inputs

    @cached_property
    def key(self) -> str:
        """Runs with one key have the same result."""
        site = self.site
        ground = site.digest, site.headway_s, site.fuel_stops
        return _digest([ground, self.trucks, self.seed, self.inputs.digest])


def perform(run: Run) -> Row:
    """Simulate with copies of the files, which need not be on this machine."""
    if run.inputs.code != code_digest():
        raise JobError("the worker has another version of haulage")
    with tempfile.TemporaryDirectory(prefix="haulage-") as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)  # The study has shown them.
        copies = {path: Path(folder, *path.parts[1:]) for path in run.inputs.files}
        for path, data in run.inputs.files.items():
            copies[path].parent.mkdir(parents=True, exist_ok=True)
            copies[path].write_bytes(data)
        options = {
            name: copies.get(value, value) if isinstance(value, Path) else value
            for name, value in run.inputs.options.items()
        }
        return _row(PreparedSimulation(run.site, trucks=run.trucks, seed=run.seed, **options).run())


def _row(result: SimulationResult) -> Row:
    summary, log = result.summary, result.log
    cycles, sources = log.loads(), {request.source for request in log.requests.values()}
    shovels = [
        it for it in summary["production"]["shovels"] if it["node"] in sources or not sources
    ]
    use = fmean([it["use"] for it in shovels], [it["places"] for it in shovels]) if shovels else 0.0
    asked_t = sum(request.tonnes for request in log.requests.values())
    return {
        **{name: summary[name] for name in ("tonnes", "loads", "fuel_l", "battery_kwh")},
        "shovel_use": round(use, 4),
        "cycle_s": round(fmean(cycle.cycle_s for cycle in cycles), 1) if cycles else None,
        "queue_s": round(fmean(cycle.queue_s for cycle in cycles), 1) if cycles else None,
        "finished": int(0 < asked_t <= summary["tonnes"] + 0.01),
        **{name: len(summary[name]) for name in ("alarms", "refused")},
        **{name: summary[name] for name in ("collisions", "deadlocks", "wall_seconds")},
    }


def _truck_files(table: Path) -> list[Path]:
    paths = (table.parent / row.text("model") for row in Table(table, fleet.COLUMNS))
    return sorted({Path(os.path.normpath(path)) for path in paths if path.is_file()})


def _plugin_source(name: str) -> str:
    """Return a hash of the module that a plug-in was loaded from, or nothing."""
    modules = [point.module for point in entry_points(name=name)] or [name.partition(":")[0]]
    files = (getattr(sys.modules.get(module), "__file__", None) for module in modules)
    return _digest([Path(file).read_bytes().hex() for file in files if file])


def _digest(value: object) -> str:
    def plain(each: Any) -> object:
        return sorted(each) if isinstance(each, frozenset) else getattr(each, "__dict__", str(each))

    return hashlib.sha256(json.dumps(value, sort_keys=True, default=plain).encode()).hexdigest()[
        :24
    ]
