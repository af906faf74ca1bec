"""The contents of `summary.json`."""

from collections.abc import Sequence
from math import inf
from typing import Any

from haulage.dispatch.batch import refusals
from haulage.report import delays, production
from haulage.sim.metrics.records import LoadCycle
from haulage.sim.metrics.run_log import RunLog
from haulage.site.model import Kind

FORMAT = 1


def summarise(
    logbook: RunLog,
    driver: str,
    seed: int,
    wall_s: float,
    interrupted: bool,
    refused: dict[str, str],
    **more: Any,
) -> dict[str, Any]:
    trucks = logbook.diaries.values()
    on_road, in_bays = logbook.loaded_stops()
    loads = logbook.loads()
    return {
        "format": FORMAT,
        "site": logbook.site.name,
        "trucks": len(trucks),
        "driver": driver,
        "seed": seed,
        "sim_seconds": round(logbook.duration_s, 1),
        "wall_seconds": round(wall_s, 2),
        "interrupted": interrupted,
        "loads": len(logbook.deliveries),
        "tonnes": round(logbook.tonnes, 3),
        **production.energy_used(logbook, logbook.diaries),
        "match_factor": production.fleet_match_factor(logbook, loads),
        "traversals_per_truck": round(sum(d.traversals for d in trucks) / len(trucks), 3),
        "idle_terminal_fraction": round(logbook.idle_fraction(Kind.LOAD, Kind.DUMP), 4),
        "idle_bay_fraction": round(logbook.idle_fraction(Kind.BAY), 4),
        "loaded_stops_on_road": on_road,
        "loaded_stops_in_bays": in_bays,
        "collisions": len(logbook.collisions),
        "deadlocks": len(logbook.deadlocks),
        "incidents": [{"at_s": round(at_s, 1), "text": text} for at_s, text in logbook.incidents],
        "alarms": [{"at_s": round(at_s, 1), "text": text} for at_s, text in logbook.alarms],
        "refused": refusals(refused),
        **more,
        "production": _production(logbook, loads),
    }


def _production(log: RunLog, loads: Sequence[LoadCycle]) -> production.Figures:
    waits = log.waits()
    loads_of = production.grouped(loads, lambda load: load.truck)
    waits_of = production.grouped(waits, lambda wait: wait.truck)
    refuels = [visit for visit in log.visits if visit.node not in log.stations]
    trucks = (
        {
            "truck": name,
            **production.haul_figures(loads_of[name]),
            **production.energy_used(log, [name]),
            "refuels": sum(visit.truck == name for visit in refuels),
            "waiting_s": round(delays.waited_s(waits_of[name]), 1),
            "causes": delays.causes(waits_of[name]),
        }
        for name in log.diaries
    )
    return {
        "cycle": production.haul_figures(loads),
        "routes": production.routes(loads),
        "shovels": production.stations(log, loads, Kind.LOAD),
        "dumps": production.stations(log, loads, Kind.DUMP),
        "trucks": sorted(trucks, key=lambda truck: -truck["waiting_s"]),
        "waiting": delays.causes(waits),
        "grades": list(production.grades(log, loads)),
        "roads": delays.roads(log),
        "events": [
            {
                "at_s": round(event.start_s, 1),
                "until_s": round(event.end_s, 1) if event.end_s < inf else None,
                "text": event.text,
            }
            for event in log.interruptions
        ],
    }
