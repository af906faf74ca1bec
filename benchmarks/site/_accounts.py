"""Four accounts that must agree: the asker's, the store's, the trucks' and the dump's."""

import sqlite3
from collections.abc import Iterable, Mapping, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

from haulage.dispatch.load_record import LoadRecord
from haulage.server.intake import CLEANUP

CRUMB_T = 0.01


def reconcile(
    asked_t: Mapping[str, float],
    store: Path,
    journals: Iterable[LoadRecord],
    dumped: Sequence[Mapping[str, Any]],
) -> dict[str, list[str]]:
    """`dumped` is what the simulator saw leave the trucks, the earliest first.

    A call to clean up a rock is the base station's request, and waits for a crew.
    """
    with closing(sqlite3.connect(store)) as sql:
        hauls = "SELECT id, state FROM requests WHERE id NOT GLOB ?"
        states = dict(sql.execute(hauls, (f"{CLEANUP}-*",)))
        query = "SELECT truck, id, request, tonnes FROM loads WHERE outcome = ? ORDER BY serial"
        loads = sql.execute(query, ("delivered",)).fetchall()
    over_t = {id_: -tonnes for id_, tonnes in asked_t.items()}
    for each in dumped:
        over_t[each["request"]] = over_t.get(each["request"], 0.0) + each["tonnes"]
    odd = [
        f"the store has {id_} as {states.get(id_, 'nothing')}"
        for id_ in sorted({*asked_t, *states})
        if id_ not in asked_t or states.get(id_) != "done"
    ]
    for custody in journals:
        own = [row[1:] for row in loads if row[0] == custody.truck]
        seen = [
            (d["request"], round(d["tonnes"], 2)) for d in dumped if d["truck"] == custody.truck
        ]
        if [(request, round(tonnes, 2)) for _, request, tonnes in own] != seen:
            odd.append(f"{custody.truck} did not dump what the store says")
        if custody.load or custody.delivered != (own[-1][0] if own else ""):
            odd.append(f"{custody.truck}'s journal is not the store's")
    return {
        "lost": [id_ for id_, tonnes in over_t.items() if tonnes < -CRUMB_T],
        "doubled": [id_ for id_, tonnes in over_t.items() if tonnes > CRUMB_T],
        "mismatches": odd,
    }
