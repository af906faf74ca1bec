"""The TSPLIB cases and their best published values, from `../shared` beside the checkout."""

import csv
import time
from pathlib import Path

from haulage.dispatch.batch import tours_document
from haulage.dispatch.solvers.budget import Budget
from haulage.dispatch.tsplib import Cities, read_cities
from haulage.errors import InputError

FOLDER = Path(__file__).parents[3] / "shared/data/public/tsplib"


def cities(name: str) -> Cities:
    return read_cities(FOLDER / f"{name}.tsp")


def published(*names: str) -> list[dict[str, str]]:
    if not FOLDER.exists():
        raise InputError(f"{FOLDER}: is missing, and this benchmark reads its cases from there")
    with (FOLDER / "best_published.csv").open() as file:
        return [row for row in csv.DictReader(file) if row["instance"] in names]


def longest(case: Cities, routes: list[list[int]]) -> float:
    """Check that routes are round trips that visit each city once, and measure them afresh."""
    depot, *others = case.numbers
    visits = sorted(city for route in routes for city in route[1:-1])
    if visits != sorted(others) or any((route[0], route[-1]) != (depot, depot) for route in routes):
        raise AssertionError("the routes are not a valid answer")
    index = {city: number for number, city in enumerate(case.numbers)}
    paths = [[index[city] for city in route] for route in routes]
    return max(float(case.cost[path[:-1], path[1:]].sum()) for path in paths)


def solve(case: Cities, vehicles: int, seconds: float, paper: bool = False) -> float:
    budget = Budget(seconds=seconds, clock=time.monotonic)
    return longest(case, tours_document(case, vehicles, budget, 0, paper)["routes"])


def gap(value: float, best: str) -> float:
    """In per cent."""
    return round(100 * (value / float(best) - 1), 2) + 0.0
