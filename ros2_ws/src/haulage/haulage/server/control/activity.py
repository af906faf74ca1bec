"""What a truck is doing, and why it waits if it does."""

from enum import StrEnum
from math import inf
from typing import NamedTuple

from haulage.messages import Permit, Phase, TruckStatus
from haulage.messages.control import SLOW, STOP, GateState
from haulage.server.actions import Action
from haulage.server.control.telemetry import STALE_S, TelemetryCache

STANDING_MPS = 0.15
AT_THE_LIMIT_M = 1.0


class State(StrEnum):
    EMPTY = "driving empty"
    LOADED = "driving loaded"
    LOADING = "loading"
    DUMPING = "dumping"
    REFUELLING = "refuelling"
    WAITING = "waiting"
    IDLE = "no work"
    OUT = "out of service"
    STOPPING = "stopping"
    STOPPED = "stopped"
    UNCONFIRMED = "stop not confirmed"
    FAULT = "fault"
    SILENT = "silent"


class Activity(NamedTuple):
    """`waiting_for` is the truck that holds it up."""

    state: State
    why: str
    waiting_for: str = ""


def doing(
    news: TelemetryCache, truck: str, now_s: float, stop: Action | None, is_out: bool
) -> Activity:
    """In order of precedence: a stop, lost contact, the gate, and then the truck's work."""
    status, gate = news.statuses.fresh(truck, now_s), news.gates.fresh(truck, now_s)
    if stop:
        return _stop(news.gates.words.get(truck), news.gates.age_s(truck, now_s), stop)
    if gate and gate.held:
        return Activity(State.STOPPED, "Its gate still holds it, and has received no release")
    if news.silence_s(truck, now_s) > STALE_S:
        return Activity(State.SILENT, _silence("it", news.silence_s(truck, now_s)))
    if not gate and truck in news.gates.words:
        return Activity(State.SILENT, _silence("its safety gate", news.gates.age_s(truck, now_s)))
    if gate and gate.action == STOP:
        return Activity(State.FAULT, f"Its safety gate stops it: {gate.reason}")
    if not status:
        return Activity(State.SILENT, _silence("its executor", news.statuses.age_s(truck, now_s)))
    if status.fault:
        return Activity(State.FAULT, f"It reports {status.fault}")
    return _work(status, news.permits.fresh(truck, now_s), gate, is_out)


def in_words(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:.0f} h"


def _silence(sender: str, age_s: float) -> str:
    return f"No message from {sender} " + (f"for {in_words(age_s)}" if age_s < inf else "yet")


def _stop(gate: GateState | None, age_s: float, stop: Action) -> Activity:
    """Only the truck's own gate can confirm a stop, by naming it or a later order."""
    silence = _silence("its gate", age_s) if age_s > STALE_S else ""
    if not (gate and gate.held and gate.serial >= stop.number):
        text = "The truck has not confirmed the stop, and may still move"
        return Activity(State.UNCONFIRMED, f"{text}. {silence}" if silence else text)
    if silence:
        return Activity(State.SILENT, f"{silence}. It had confirmed the stop")
    if abs(gate.speed_mps) < STANDING_MPS:
        return Activity(State.STOPPED, "The truck has confirmed the stop, and stands")
    how = "is braking" if abs(gate.speed_mps) < inf else "brakes, but does not know its speed"
    return Activity(State.STOPPING, f"The truck has confirmed the stop, and {how}")


def _work(
    status: TruckStatus, permit: Permit | None, gate: GateState | None, out: bool
) -> Activity:
    if status.phase is Phase.REFUELLING:
        return Activity(State.REFUELLING, f"At {status.node}")
    if status.phase.is_being_served:
        state = State.LOADING if status.phase is Phase.LOADING else State.DUMPING
        return Activity(state, f"At {status.node}, with {status.payload_t:.0f} t on board")
    is_moving = gate is not None and abs(gate.speed_mps) >= STANDING_MPS
    may_go = permit is not None and (
        permit.limit_m - (status.progress_m if permit.trip == status.trip else 0.0) > AT_THE_LIMIT_M
    )
    if is_moving or may_go:
        return Activity(State.LOADED if status.loaded else State.EMPTY, _way(status, permit, gate))
    if status.node and not status.destination:
        return Activity(State.OUT if out else State.IDLE, f"At {status.node}")
    if permit is None:
        return Activity(State.WAITING, "For traffic, which is silent")
    place = f", at {status.node}" if status.node else ""
    return Activity(State.WAITING, f"For {permit.reason or 'a plan'}{place}", permit.waiting_for)


def _way(status: TruckStatus, permit: Permit | None, gate: GateState | None) -> str:
    goal = permit.goal if permit else status.destination
    text = f"To {goal}" if goal else "To the end of its permit"
    if status.destination not in ("", goal):
        text += f", on its way to {status.destination}"
    if status.phase is Phase.TO_FUEL:
        text += ", to refuel"
    if gate and gate.action == SLOW and gate.reason:
        return f"{text}. Its gate slows it: {gate.reason}"
    return f"{text}. It may have to wait for {permit.reason}" if permit and permit.reason else text
