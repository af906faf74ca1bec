"""The site and three trucks in network namespaces, under one fault after another.

The clock runs in real time and waits for nobody, so a truck whose node dies rolls on.
"""

import json
import os
import time
from collections.abc import Callable, Collection, Iterator
from pathlib import Path

from benchmarks.site._accounts import reconcile
from benchmarks.site._faults import LOSS, PATIENCE_S, Outage, faults
from benchmarks.site._mine import TRUCKS, Mine, running
from haulage.cli.terminal import note
from haulage.dispatch.journal import Journal
from haulage.errors import JobError

DRIVEN_M = 10.0
DRAINING_S = 900.0


def measure(out: Path, only: Collection[str] = ()) -> Iterator[dict[str, object]]:
    """It goes on to the next fault only once hauling has resumed."""
    with running(out, LOSS) as mine:
        witness, has_resumed = mine.witness, True
        if not mine.wait(lambda: witness.now_s, PATIENCE_S):
            raise JobError("the nodes did not all start")
        started_s = time.monotonic() - witness.now_s
        for name, inject in (each for each in faults() if not only or each[0] in only):
            outage, mended_s = inject(mine), witness.now_s
            has_resumed, drove_s = _resumes(mine, outage)
            row: dict[str, object] = {
                "fault": name,
                "at_s": round(outage.at_s),
                "speed_mps": outage.speed_mps and round(outage.speed_mps, 1),
                "lasted_s": round(mended_s - outage.at_s),
                "drove_after_s": None if drove_s is None else round(drove_s - mended_s),
                "resumed_after_s": round(witness.now_s - mended_s) if has_resumed else None,
                "passed": outage.felt and has_resumed and not witness.score.collisions,
            }
            note(json.dumps(row))
            yield row
            if not has_resumed:
                note("\n".join(f"{node}: {witness.says(node)}" for node in sorted(witness.health)))
                break
        mine.is_asking = False
        mine.wait(lambda: mine.is_drained, DRAINING_S if has_resumed else 0.0)
        wall_s = time.monotonic() - started_s
    yield _verdict(mine, wall_s)


def _resumes(mine: Mine, outage: Outage) -> tuple[bool, float | None]:
    """A truck must truly drive, on to ground for which it had no permit when the fault ended.

    Return whether it has, and when it had driven its first `DRIVEN_M`.
    """
    trucks = mine.witness.trucks
    marks = {name: (t.driven_m, (t.permit.trip, t.permit.limit_m)) for name, t in trucks.items()}
    serial = max(each.status.serial for each in trucks.values())

    def all_that_must(have: Callable[[str], bool]) -> bool:
        return all(map(have, outage.trucks)) if outage.trucks else any(map(have, trucks))

    def driven(name: str) -> bool:
        return trucks[name].driven_m > marks[name][0] + DRIVEN_M

    def gone_on(name: str) -> bool:
        trip, progress_m = trucks[name].status.trip, trucks[name].status.progress_m
        return bool(driven(name) and progress_m > 0 and (trip, progress_m) > marks[name][1])

    def has_resumed() -> bool:
        has_a_load = any(each.status.serial > serial for each in trucks.values())
        return all_that_must(gone_on) and (has_a_load or not outage.needs_a_load)

    if not mine.wait(lambda: all_that_must(driven), PATIENCE_S):
        return False, None
    drove_s = mine.witness.now_s
    return mine.wait(has_resumed, PATIENCE_S), drove_s


def _verdict(mine: Mine, wall_s: float) -> dict[str, object]:
    state = mine.run.parameters.parent
    summary = json.loads((mine.run.folder / "summary.json").read_text())
    journals = [Journal(state / f"{truck}.custody", truck).custody for truck in TRUCKS]
    accounts = reconcile(mine.asked_t, state / "requests.db", journals, summary["deliveries"])
    kept = "sim_seconds", "loads", "collisions", "deadlocks", "closest_gap_m"
    return {
        **{name: summary[name] for name in kept},
        "wall_seconds": round(wall_s),
        "requests": len(mine.asked_t),
        **accounts,
        "token_terms": mine.witness.term,
        "restarts": mine.supervisor.restarts.total(),
        **{f"frames_{fate}": frames for fate, frames in sorted(mine.switch.frames.items())},
        "machine_load": round(os.getloadavg()[2], 2),
        "passed": not (summary["collisions"] or summary["deadlocks"] or any(accounts.values())),
    }
