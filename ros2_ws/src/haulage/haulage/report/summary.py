"""The contents of `summary.json`."""

from typing import Any

from haulage.dispatch.batch import refusals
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
    }
