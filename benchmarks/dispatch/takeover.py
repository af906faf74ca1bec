"""`kill -9` of the token's holder, ten times, among three real dispatch nodes on Dapai."""

import random
import tempfile
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from statistics import fmean

from benchmarks.dispatch._rig import Rig

FLEET = "truck,model,start\nA,xg90g,BAY1\nB,xg90g,BAY5\nC,xg90g,BAY9\n"
KILLS, TONNES = 10, 1_000


def measure() -> Iterator[dict[str, object]]:
    rng = random.Random(0)
    gaps_s: list[float] = []
    with tempfile.TemporaryDirectory() as folder, closing(Rig(Path(folder), "dapai", FLEET)) as rig:
        for name in ("", "A", "B", "C"):
            rig.start(name)
        rig.until(lambda: rig.holder)
        for kill in range(KILLS):
            haul = {"id": f"r{kill}", "from": f"LOAD{kill + 1}", "to": "DUMP3", "tonnes": TONNES}
            rig.api("POST", "requests", haul)
            rig.until(lambda: any(load.request == f"r{len(gaps_s)}" for load in rig.dumped))
            rig.wait(rng.uniform(2, 3))
            gaps_s.append(_kill_the_holder(rig))
        for kill in range(KILLS):
            rig.until_state(f"r{kill}", "done")
        yield {
            "kills": KILLS,
            "mean_seconds": round(fmean(gaps_s), 2),
            "worst_seconds": round(max(gaps_s), 2),
            "terms": rig.term,
            "tonnes_asked": KILLS * TONNES,
            "tonnes_dumped": sum(load.tonnes for load in rig.dumped),
            "loads_dumped_twice": len(rig.dumped) - len({load.id for load in rig.dumped}),
        }


def _kill_the_holder(rig: Rig) -> float:
    """Return the time until another truck publishes assignments. Then start the first again."""
    holder, term = rig.holder, rig.term
    rig.kill(holder)
    gap_s = rig.until(lambda: rig.term > term)
    rig.start(holder)
    return gap_s
