"""The missions table, and plans as JSON."""

from math import inf
from pathlib import Path

from haulage.errors import quoted
from haulage.files.table import Columns, Table
from haulage.site.model import Pace, Site
from haulage.site.names import NodeNames
from haulage.traffic.mission import Mission
from haulage.traffic.scheduling.prioritised import Schedule

NUMBERS = ("speed_kmh", "length_m")
COLUMNS = Columns(("truck", "start", "goal", "loaded"), ("case", "priority", *NUMBERS), NUMBERS)


def read_missions(path: Path, site: Site) -> dict[str, list[Mission]]:
    """Return each case's missions. A table without a `case` column is the one case "1"."""
    names = NodeNames(site)
    cases: dict[str, list[Mission]] = {}
    first_use: dict[tuple[str, str, str], int] = {}
    table = Table(path, COLUMNS, site.nodes)
    has_cases = any(row.text("case", "") for row in table)
    for row in table:
        case, truck = row.text("case") if has_cases else "1", row.text("truck")
        start, goal = names.journey(row, "start", "goal")
        for column, value in (("truck", truck), ("start", start), ("goal", goal)):
            line = first_use.setdefault((case, column, value), row.line)
            if line != row.line:
                raise row.error(f"{column} {quoted(value)} is also in row {line} of the same case")
        loaded = row.flag("loaded")
        pace = Pace(loaded, row.positive("speed_kmh", inf) / 3.6)
        length_m = row.positive("length_m") if row.text("length_m", "") else 0.0
        mission = Mission(truck, start, goal, pace, row.flag("priority", loaded), length_m)
        cases.setdefault(case, []).append(mission)
    return cases


def plan_document(case: str, schedule: Schedule) -> dict[str, object]:
    missions = [
        {
            "truck": plan.mission.truck,
            "items": [
                {
                    "from": item.move.source,
                    "to": item.move.target,
                    "depart_s": round(item.depart_s, 4),
                    "arrive_s": round(item.arrive_s, 4),
                }
                for item in plan.items
            ],
        }
        for plan in schedule.plans
    ]
    return {"format": 1, "case": case, "feasible": schedule.feasible, "missions": missions}
