"""The solvers behind `allocate`, and its reader of TSPLIB files."""

from dataclasses import replace
from itertools import count, pairwise, permutations

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from haulage.dispatch.batch import allocation_document, tours_document
from haulage.dispatch.request import Request
from haulage.dispatch.solvers import hauls, operators, tour_moves, tours
from haulage.dispatch.solvers.budget import Budget
from haulage.dispatch.tsplib import Cities, read_cities
from haulage.errors import InputError
from haulage.site.fleet import Truck
from haulage.site.matrix import PathMatrix

BOTH = pytest.mark.parametrize("paper", [False, True])


def scattered(size, seed=0, skew=0):
    rng = np.random.default_rng(seed)
    points = rng.uniform(0, 100, (size, 2))
    cost = cdist(points, points) + skew * rng.random((size, size)) * (1 - np.eye(size))
    return Cities(list(range(1, size + 1)), cost)


def exhaustive(cost, vehicles):
    """Try each order of the cities and of the returns to the depot."""
    answers = []
    for order in set(permutations([0] * (vehicles - 1) + list(range(1, len(cost))))):
        lengths = [0.0]
        for a, b in pairwise((0, *order, 0)):
            lengths[-1] += cost[a, b]
            lengths += [] if b else [0.0]
        answers.append((round(max(lengths), 9), sum(lengths)))
    return min(answers)


@BOTH
@pytest.mark.parametrize(("vehicles", "skew"), [(1, 0), (2, 0), (3, 0), (2, 30)])
def test_small_tours_are_the_best_there_are(vehicles, skew, paper):
    cities = scattered(7, vehicles, skew)
    answer = tours_document(cities, vehicles, Budget(20_000), paper=paper)
    assert (answer["longest"], answer["total"]) == pytest.approx(exhaustive(cities.cost, vehicles))
    assert sorted(city for route in answer["routes"] for city in route[1:-1]) == [2, 3, 4, 5, 6, 7]


@BOTH
@pytest.mark.parametrize(("size", "vehicles"), [(1, 2), (2, 1), (12, 11), (5, 9)])
def test_with_a_vehicle_for_each_city_the_answer_is_the_longest_trip(size, vehicles, paper):
    cities = scattered(size)
    answer = tours_document(cities, vehicles, Budget(30_000), paper=paper)
    assert answer["longest"] == pytest.approx(2 * cities.cost[0].max())
    assert [(route[0], route[-1]) for route in answer["routes"]] == [(1, 1)] * vehicles


@BOTH
def test_a_seed_repeats_and_another_differs(paper):
    cities = scattered(80)
    first, again, other = (tours_document(cities, 3, Budget(300), s, paper) for s in (1, 1, 2))
    assert first == again != other


def test_a_budget_of_seconds_ends_on_its_clock_and_has_cooled_by_then():
    slices = list(Budget(seconds=100, clock=count().__next__).slices(10, 10**9))
    assert 90 < len(slices) <= 100
    assert slices[0].cooled == 0
    assert slices[-1].cooled > 0.9
    assert sum(each.steps for each in Budget(1234).slices(100, 500, polish=0.1)) == 1234


def test_the_compiled_searches_agree_with_plain_python(monkeypatch, fleet, pit):
    requests = [Request(f"r{i}", f"L{1 + i % 2}", "D1", 35 * i + 5, i % 3) for i in range(6)]

    def answers():
        trips = allocation_document(fleet, requests, PathMatrix(pit), "", Budget(60))
        return trips, tours_document(scattered(25), 3, Budget(150))

    compiled = answers()
    for module in (hauls, tours, tour_moves):
        for name, kernel in vars(module).items():
            if hasattr(kernel, "py_func"):
                monkeypatch.setattr(module, name, kernel.py_func)
    assert answers() == compiled


@pytest.mark.parametrize(
    ("kind", "expected"),
    [
        (operators.SWAP, [0, 5, 2, 3, 4, 1, 6]),
        (operators.INSERT, [0, 2, 3, 4, 5, 1, 6]),
        (operators.INVERT, [0, 5, 4, 3, 2, 1, 6]),
    ],
)
def test_the_papers_mutations(kind, expected):
    genes = np.arange(7)
    operators.mutate(genes, kind, 1, 5, np.random.default_rng(0))
    assert genes.tolist() == expected


def test_scrambling_stays_between_its_positions():
    genes = np.arange(12)
    operators.mutate(genes, operators.SCRAMBLE, 10, 1, np.random.default_rng(0))
    assert (genes[0], genes[11], sorted(genes)) == (0, 11, list(range(12)))
    assert genes.tolist() != list(range(12))


def test_the_papers_crossovers():
    mother, father = np.arange(9), np.array([8, 2, 6, 7, 1, 5, 4, 0, 3])
    assert operators.partially_mapped(mother, father, 3, 6).tolist() == [8, 2, 1, 3, 4, 5, 6, 0, 7]
    assert operators.ordered(mother, father, 3, 6).tolist() == [2, 7, 1, 3, 4, 5, 6, 0, 8]


@pytest.fixture
def fleet(model):
    return [Truck.standard("a", model, "B1"), Truck.standard("b", model, "B3")]


@pytest.fixture
def share(pit):
    def allocate(fleet, *requests, paper=False):
        document = allocation_document(fleet, requests, PathMatrix(pit), "", Budget(5000), 0, paper)
        trips = {t["truck"]: [trip["request"] for trip in t["trips"]] for t in document["trucks"]}
        return trips, {refusal["id"]: refusal["reason"] for refusal in document["refused"]}

    return allocate


@BOTH
def test_energy_goes_to_the_higher_priority_and_the_rest_is_refused(share, fleet, paper):
    fleet = [replace(fleet[0], energy=0.25), replace(fleet[1], energy=0.0, sensors={"radar"})]
    trips, refused = share(
        fleet,
        Request("waste", "L1", "D1", 150),
        Request("ore", "L2", "D1", 60, priority=1),
        Request("scan", "L1", "D1", 1, needs=frozenset({"radar"})),
        paper=paper,
    )
    assert trips == {"a": ["ore", "waste"], "b": []}
    assert refused == {
        "scan": "no truck has the energy to haul from L1 to D1",
        "waste": "no truck has the energy for the last 90 t",
    }


@pytest.mark.parametrize("flaw", [{"efficiency": 0.5}, {"efficiency": 50}, {"top_speed_mps": 2}])
def test_a_slow_or_worn_truck_is_passed_over_though_it_is_nearer(share, fleet, flaw):
    trips, _ = share([replace(fleet[0], **flaw), fleet[1]], Request("r", "L1", "D1", 30))
    assert trips == {"a": [], "b": ["r"]}


@BOTH
def test_priority_goes_first_and_then_age(share, fleet, paper):
    trips, _ = share(
        fleet[:1],
        Request("newest", "L1", "D1", 60, created_s=4000),
        Request("newer", "L1", "D1", 60, created_s=3900),
        Request("old", "L2", "D1", 60, created_s=0),
        Request("urgent", "L2", "D1", 60, priority=2, created_s=4000),
        paper=paper,
    )
    assert trips == {"a": ["urgent", "old", "newer", "newest"]}


TRIANGLE = "NAME: t\nDIMENSION : 3\nNODE_COORD_SECTION\n7 0 0\n8 3e0 0\n9 3 4.0\nEOF\n"
TABLE = (
    "DIMENSION: 3\nEDGE_WEIGHT_TYPE: EXPLICIT\nEDGE_WEIGHT_FORMAT: {}\nEDGE_WEIGHT_SECTION\n{}\n"
)


@pytest.mark.parametrize(
    "text",
    [
        TRIANGLE,
        "\ufeff" + TRIANGLE.lower().replace("\n", " \r\n\r\n").replace(" ", "\t"),
        TABLE.format("UPPER_ROW", "3 5\n4"),
        TABLE.format("LOWER_DIAG_ROW", "0 3 0 5 4 0"),
    ],
)
def test_tsplib_files_are_read(table, text):
    assert read_cities(table(text)).cost.tolist() == [[0, 3, 5], [3, 0, 4], [5, 4, 0]]


def test_routes_carry_the_files_own_numbers_and_directions(table):
    assert tours_document(read_cities(table(TRIANGLE)), 2)["routes"][0][0] == 7
    one_way = read_cities(table(TABLE.format("FULL_MATRIX", "99 9 1  1 99 9  9 1 99")))
    assert tours_document(one_way, 1)["routes"] == [[1, 3, 2, 1]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("id,from,to\n", "not a TSPLIB file"),
        (TRIANGLE.replace("9 3 4.0\n", ""), "DIMENSION is 3, but 2 cities"),
        (TRIANGLE.replace("4.0", "nan"), "line 6: 'nan' is not a number"),
        (TRIANGLE.replace(" 4.0", ""), "line 6: needs a city's number and 2 coordinates"),
        (TRIANGLE.replace("9 3", "8 3"), "line 6: city 8 is listed twice"),
        ("TYPE: CVRP\n" + TRIANGLE, "must be TSP or ATSP"),
        ("EDGE_WEIGHT_TYPE: XRAY1\n" + TRIANGLE, "'XRAY1' is not one of"),
        (TABLE.format("UPPER_ROW", "3 5"), "has 2 distances"),
    ],
)
def test_a_bad_tsplib_file_is_refused_with_its_cause(table, text, message):
    with pytest.raises(InputError, match=message):
        read_cities(table(text))


@pytest.mark.parametrize("header", ["tiny EUC_2D 2", "mtsp3\tEUC_2D\t3 2"])
def test_the_one_line_header_of_the_min_max_benchmark_is_read(table, header):
    document = tours_document(read_cities(table(f"{header}\n\n1 0 0\n2 3 0\n3 0 4\n")), 2)
    assert (document["longest"], document["total"]) == (8.0, 14.0)
