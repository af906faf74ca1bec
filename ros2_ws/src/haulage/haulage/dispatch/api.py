"""`haulage.allocate`."""

import time
from dataclasses import dataclass
from math import inf
from pathlib import Path
from typing import Any

from haulage.dispatch.batch import allocation_document, tours_document
from haulage.dispatch.request import read_requests
from haulage.dispatch.solvers.budget import Budget
from haulage.dispatch.tsplib import read_cities
from haulage.errors import InputError, quoted
from haulage.site.fleet import read_fleet
from haulage.site.geojson import load_site
from haulage.site.matrix import PathMatrix
from haulage.site.model import Site


@dataclass(frozen=True)
class AllocationResult:
    """The longest route and the sum of all, in seconds or in the TSPLIB file's unit of length.

    `document` is what `haulage allocate --json` prints.
    """

    longest: float
    total: float
    document: dict[str, Any]


def allocate(
    cities: str | Path | None = None,
    *,
    vehicles: int | None = None,
    site: Site | str | Path | None = None,
    fleet: str | Path | None = None,
    requests: str | Path | None = None,
    solver: str = "default",
    seed: int = 0,
    seconds: float | None = None,
    iterations: int | None = None,
) -> AllocationResult:
    """Share a table of requests among a fleet, or a TSPLIB file's cities among vehicles."""
    limits = ("vehicles", vehicles, 1, 5_000), ("iterations", iterations, 1, inf)
    for name, value, least, most in (*limits, ("seed", seed, 0, inf)):
        if value is not None and not (least <= value <= most and value % 1 == 0):
            raise InputError(f"{name} must be a whole number from {least} to {most}, not {value}")
    if seconds is not None and not 0 < seconds < inf:
        raise InputError(f"seconds must be a number above zero, not {seconds}")
    if solver not in ("default", "paper"):
        raise InputError(f"solver must be default or paper, not {quoted(solver)}")
    search = Budget(iterations or inf, seconds or inf, time.monotonic), int(seed), solver == "paper"
    if cities and vehicles and not (site or fleet or requests):
        document = tours_document(read_cities(Path(cities)), int(vehicles), *search)
        return AllocationResult(document["longest"], document["total"], document)
    if site and fleet and requests and not (cities or vehicles):
        site = site if isinstance(site, Site) else load_site(site)
        trucks, work = read_fleet(Path(fleet), site), read_requests(Path(requests), site)
        document = allocation_document(trucks, work, PathMatrix(site), str(requests), *search)
        return AllocationResult(document["longest_s"], document["total_s"], document)
    raise InputError(
        "allocate needs either --site, --fleet and --requests, or FILE.tsp and --vehicles"
    )
