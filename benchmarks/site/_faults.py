"""The faults. Each waits for a bad moment, strikes, and returns once its cause is gone."""

import os
import signal
import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

from benchmarks.site._mine import SITE, TRUCKS, Mine, processes
from haulage.messages import Phase
from haulage.runtime.stack import Process

LOSS, HEAVY_LOSS = 0.1, 0.3
LASTING_S = 40.0
"""Twice as long as DDS takes to give a silent peer up, so it must find it anew."""
UNPLUGGED_S = 15.0
DRIVING_MPS = 2.5
PATIENCE_S = 300.0


class Outage(NamedTuple):
    """`trucks` must each drive on afterwards. Without any, one of the fleet must.

    A fault that was not `felt` tested nothing: its moment never came, or nobody noticed it.
    """

    at_s: float
    felt: bool
    trucks: Sequence[str] = ()
    needs_a_load: bool = False
    speed_mps: float | None = None


def faults() -> Iterator[tuple[str, Callable[[Mine], Outage]]]:
    first, second, third = TRUCKS
    yield f"{HEAVY_LOSS:.0%} loss", _lose_more
    yield f"{second} cut off", partial(_cut_off, second)
    yield "the site cut off", partial(_cut_off, SITE)
    for node in ("traffic", "request_server", "base_station", "viewer"):
        yield f"{node} killed", partial(_kill_on_the_site, node)
    yield "the token holder's dispatch killed", _kill_the_holder
    for node in ("localiser", "executor", "paths", "driver", "hazards", "gate"):
        yield f"{node} killed", partial(_kill_under_way, first, (node,))
    yield "all but the gate killed", partial(_kill_under_way, second, ("executor", "driver"))
    yield "a whole truck killed", partial(_kill_under_way, third, ("executor", "driver", "gate"))
    yield "a whole truck killed, half loaded", partial(_kill_when_served, Phase.LOADING)
    yield "a whole truck killed, dumping", partial(_kill_when_served, Phase.DUMPING)
    yield "a radio unplugged", partial(_unplug, first)


def _driving(mine: Mine, trucks: Sequence[str] = TRUCKS) -> bool:
    seen = mine.witness.trucks
    return mine.wait(lambda: any(seen[t].speed_mps > DRIVING_MPS for t in trucks), PATIENCE_S)


def _lose_more(mine: Mine) -> Outage:
    felt, at_s, lost = _driving(mine), mine.witness.now_s, mine.switch.frames["lost"]
    mine.switch.loss = HEAVY_LOSS
    mine.wait(lambda: False, LASTING_S)
    mine.switch.loss = LOSS
    return Outage(at_s, felt and mine.switch.frames["lost"] > lost)


def _cut_off(computer: str, mine: Mine) -> Outage:
    """Traffic's alarm shows that no message has found a way round."""
    trucks, witness = TRUCKS if computer == SITE else (computer,), mine.witness
    felt, at_s = _driving(mine, trucks), witness.now_s
    speed_mps = max(witness.trucks[truck].speed_mps for truck in trucks)
    mine.switch.cut = frozenset({computer})
    mine.wait(lambda: False, LASTING_S)
    felt &= all(f"{truck} is silent" in witness.says("/traffic") for truck in trucks)
    mine.switch.cut = frozenset()
    return Outage(at_s, felt, trucks, computer == SITE, speed_mps)


def _kill(mine: Mine, victims: Sequence[Process]) -> bool:
    """Return whether every node of theirs has started again and spoken."""
    for victim in victims:
        os.kill(mine.supervisor.pid(victim), signal.SIGKILL)
    since_s = time.monotonic() + 1.0
    nodes = [node for victim in victims for node in victim.full_names]
    return mine.wait(lambda: all(mine.witness.has_spoken(n, since_s) for n in nodes), PATIENCE_S)


def _holding(truck: str, nodes: Sequence[str]) -> list[Process]:
    return [each for each in processes() if each.truck == truck and set(nodes) & set(each.nodes)]


def _kill_on_the_site(node: str, mine: Mine) -> Outage:
    felt, at_s = _driving(mine), mine.witness.now_s
    return Outage(at_s, _kill(mine, _holding("", [node])) and felt, (), node == "request_server")


def _kill_the_holder(mine: Mine) -> Outage:
    felt, at_s, holder = _driving(mine), mine.witness.now_s, mine.witness.holder
    return Outage(at_s, _kill(mine, _holding(holder, ["dispatch"])) and felt, [holder], True)


def _kill_under_way(truck: str, nodes: Sequence[str], mine: Mine) -> Outage:
    felt, at_s = _driving(mine, [truck]), mine.witness.now_s
    speed_mps = mine.witness.trucks[truck].speed_mps
    return Outage(at_s, _kill(mine, _holding(truck, nodes)) and felt, [truck], False, speed_mps)


def _kill_when_served(phase: Phase, mine: Mine) -> Outage:
    def served() -> list[str]:
        statuses = (mine.witness.trucks[truck].status for truck in TRUCKS[1:])
        return [each.truck for each in statuses if each.phase == phase and each.payload_t > 0]

    felt, at_s = mine.wait(served, PATIENCE_S), mine.witness.now_s
    trucks = served()[:1]
    victims = [each for each in processes() if each.truck in trucks]
    return Outage(at_s, _kill(mine, victims) and felt, trucks, False, 0.0)


def _unplug(truck: str, mine: Mine) -> Outage:
    """The node must say that its radio has gone, and later that it has it again."""
    felt, at_s, node = _driving(mine), mine.witness.now_s, f"/{truck}/hazards"
    (plug := mine.run.parameters.parent / "radios" / f"{truck}.unplugged").touch()
    mine.wait(lambda: False, UNPLUGGED_S)
    felt &= "is the adapter plugged in" in mine.witness.says(node)
    plug.unlink()
    is_back = mine.wait(lambda: mine.witness.says(node).startswith("hazards known"), PATIENCE_S)
    return Outage(at_s, felt and is_back, [truck])
