"""The paper's sixteen cases at 5 s each: ours, the paper's solver and OR-Tools. Gaps are in %."""

from collections.abc import Iterator
from statistics import fmean

from ortools.constraint_solver import pywrapcp, routing_enums_pb2

from benchmarks.dispatch._tsplib import cities, gap, longest, published, solve
from haulage.dispatch.tsplib import Cities

SECONDS = 5


def guided_local_search(case: Cities, vehicles: int) -> float:
    manager = pywrapcp.RoutingIndexManager(len(case.numbers), vehicles, 0)
    model = pywrapcp.RoutingModel(manager)
    legs = model.RegisterTransitMatrix((case.cost * 100).round().astype(int).tolist())
    model.SetArcCostEvaluatorOfAllVehicles(legs)
    model.AddDimension(legs, 0, 10**9, True, "length")
    model.GetDimensionOrDie("length").SetGlobalSpanCostCoefficient(100)
    search = pywrapcp.DefaultRoutingSearchParameters()
    search.first_solution_strategy = routing_enums_pb2.FirstSolutionStrategy.PATH_CHEAPEST_ARC
    search.local_search_metaheuristic = (
        routing_enums_pb2.LocalSearchMetaheuristic.GUIDED_LOCAL_SEARCH
    )
    search.time_limit.seconds = SECONDS
    answer, routes = model.SolveWithParameters(search), []
    for vehicle in range(vehicles):
        stops = [model.Start(vehicle)]
        while not model.IsEnd(stops[-1]):
            stops.append(answer.Value(model.NextVar(stops[-1])))
        routes.append([case.numbers[manager.IndexToNode(stop)] for stop in stops])
    return longest(case, routes)


def measure() -> Iterator[dict[str, object]]:
    table = []
    for row in published("eil51", "berlin52", "eil76", "rat99"):
        case, vehicles, best = cities(row["instance"]), int(row["vehicles"]), row["best_published"]
        ours, paper = (solve(case, vehicles, SECONDS, paper) for paper in (False, True))
        gaps = {
            "gap": gap(ours, best),
            "or_tools_gap": gap(guided_local_search(case, vehicles), best),
            "paper_gap": gap(paper, best),
            "paper_gap_to_cplex": gap(paper, row["cplex"]),
        }
        table.append(gaps)
        yield {"case": row["instance"], "vehicles": vehicles, "longest": round(ours, 2), **gaps}
    yield {"of": "mean", **{name: round(fmean(row[name] for row in table), 2) for name in table[0]}}
    yield {"of": "worst", **{name: max(row[name] for row in table) for name in table[0]}}
