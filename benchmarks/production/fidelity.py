"""One truck's cycle as a point, against the same with a body, a planner, a driver and a gate.

Only the haul and the return are compared, since equal service times would flatter the result.
"""

from collections.abc import Iterator

from benchmarks.production._sites import COPPER_PIT, DAPAI_3D, reference_site
from haulage.dispatch.request import Request
from haulage.paths.cache import surveyed
from haulage.paths.survey import Survey
from haulage.sim.simulation import Fidelity, Setup, Simulation
from haulage.site.fleet import Truck
from haulage.site.model import Kind
from haulage.site.network import Network
from haulage.site.speed_model import MotionRule
from haulage.site.stations import Station, Stations
from haulage.site.truck import load_model
from haulage.traffic.nominal import nominal_network

ROUTES = (
    (COPPER_PIT, "930e", "SHOVEL_WASTE", "WASTE_DUMP"),
    (COPPER_PIT, "930e", "SHOVEL_ORE1", "CRUSHER"),
    (DAPAI_3D, "xg90g", "LOAD1", "DUMP3"),
    (DAPAI_3D, "xg90g", "LOAD4", "DUMP1"),
    (DAPAI_3D, "xg90g", "LOAD2", "DUMP2"),
)


def one_cycle(roads: Network | Survey, truck: Truck, shovel: str) -> tuple[float, float]:
    """Return the seconds that a truck drives from the dump and back, and its litres."""
    dump, fidelity = truck.start, Fidelity.VEHICLE if isinstance(roads, Survey) else Fidelity.CYCLE
    quick = Station(shovel, Kind.LOAD, rate_tph=1e5), Station(dump, Kind.DUMP, dump_s=5.0)
    requests, stations = [Request("r", shovel, dump, truck.capacity_t)], Stations(roads.site, quick)
    clear_roads = {"rockfall": False}
    setup = Setup(roads, [truck], requests, 1, fidelity, parameters=clear_roads, stations=stations)
    simulation = Simulation(setup)
    (load,) = simulation.run(3600, lambda _: not simulation.log.deliveries).loads()
    return load.return_s + load.queue_s + load.haul_s, load.fuel_l


def measure() -> Iterator[dict[str, object]]:
    for file, name, shovel, dump in ROUTES:
        site, truck = reference_site(file), Truck.standard("truck", load_model(name), dump)
        point_s, point_l = one_cycle(nominal_network(site, MotionRule.TRUCK), truck, shovel)
        body_s, body_l = one_cycle(surveyed(site, truck.model), truck, shovel)
        yield {
            "route": f"{shovel} to {dump}",
            "model": name,
            "cycle_s": round(point_s),
            "vehicle_s": round(body_s),
            "difference_pct": round(100 * (point_s / body_s - 1), 1),
            "cycle_l": round(point_l, 1),
            "vehicle_l": round(body_l, 1),
            "passed": abs(point_s / body_s - 1) <= 0.05,
        }
