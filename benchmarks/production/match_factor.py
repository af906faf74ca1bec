"""One shovel with fixed times: tonnes against the match-factor line.

The line is the lesser of what the trucks can haul with no waiting and what the shovel can load.
It comes from `haulage cycle` and the stations' times, and not from the run. It assumes that to
join a queue costs no time. Trucks with mass must brake and turn round in a bay, so their rows show
what that costs, and have no verdict.
"""

from collections.abc import Iterator

from benchmarks.production._sites import one_shovel
from haulage.dispatch.request import Request
from haulage.sim.scenarios.workload import default_fleet
from haulage.sim.simulation import Setup, Simulation
from haulage.site.haul_cycle import haul_cycle
from haulage.site.model import Kind
from haulage.site.speed_model import MotionRule
from haulage.site.stations import Station, Stations
from haulage.site.truck import load_model
from haulage.traffic.nominal import nominal_network

FLEETS, ROUNDS, WARM_UP_ROUNDS = (1, 2, 3, 4, 5, 6, 8), 5, 2
CASES = (
    (MotionRule.CONSTANT, 0.0, 30.0, FLEETS),
    (MotionRule.TRUCK, 120.0, 100.0, FLEETS),
    (MotionRule.TRUCK, 120.0, 30.0, FLEETS[-1:]),
)
"""The rule, the rise, the spotting time, and the fleets. In the last, spotting is too short for
two trucks to change places."""


def measure() -> Iterator[dict[str, object]]:
    model = load_model("930e")
    for motion, rise_m, spot_s, fleets in CASES:
        site = one_shovel(1500.0 if rise_m else 4000.0, rise_m, 50.0, 7, 8.0)
        shovel = Station("S", Kind.LOAD, bucket_t=75, pass_s=40, spot_s=spot_s, spread=0)
        dump = Station("D", Kind.DUMP, dump_s=45, spread=0)
        is_ideal = motion is MotionRule.CONSTANT
        network, stations = nominal_network(site, motion), Stations(site, (shovel, dump))
        for trucks in fleets:
            fleet = default_fleet(network, trucks, model)
            alone = haul_cycle(site, fleet[0], "S", "D", motion)
            turn_s = alone["turn_round_s"] / 2  # At the shovel, spotting covers it.
            loading_s = 4 * 40 + spot_s
            away_s = alone["haul_s"] + turn_s + 45 + alone["return_s"] + max(turn_s - spot_s, 0.0)
            cycle_s = away_s + loading_s
            line_tph = 3600 * model.payload_t * min(trucks / cycle_s, 1 / loading_s)
            setup = Setup(network, fleet, [Request("r", "S", "D", 1e6)], stations=stations)
            first, last = WARM_UP_ROUNDS * trucks, (WARM_UP_ROUNDS + ROUNDS) * trucks
            dumped_s = _dump_times_s(Simulation(setup), last + 1)
            tph = 3600 * model.payload_t * (last - first) / (dumped_s[last] - dumped_s[first])
            row = {
                "motion": str(motion),
                "spot_s": spot_s,
                "trucks": trucks,
                "match_factor": round(trucks * loading_s / cycle_s, 2),
                "tph": round(tph),
                "line_tph": round(line_tph),
                "difference_pct": round(100 * (tph / line_tph - 1), 2),
            }
            yield row | {"passed": abs(tph / line_tph - 1) <= 0.02} if is_ideal else row


def _dump_times_s(simulation: Simulation, loads: int) -> list[float]:
    log = simulation.run(86_400, lambda _: len(simulation.log.deliveries) < loads)
    return [delivery.at_s for delivery in log.deliveries]
