"""Who drove, and why the gates held the trucks back, out of a run's bag."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from haulage.driving.pedals import STANDSTILL_MPS
from haulage.runtime.truck.driver import TAKE_OVERS


def driving(messages: Iterable[tuple[str, int, Any]]) -> Iterator[dict[str, object]]:
    """Only the network gives a command an uncertainty. A gate's word holds until its next."""
    uncertainties: list[float] = []
    take_overs: dict[str, int] = {}
    states: dict[str, tuple[int, Any]] = {}
    driven_m, reasons_s = defaultdict[bool, float](float), defaultdict[str, float](float)
    is_learned: dict[str, bool] = {}
    for topic, time_ns, message in messages:
        truck, _, name = topic.rpartition("/")
        if name == "diagnostics":
            for status in message.status:
                values = {each.key: each.value for each in status.values}
                take_overs[status.name] = int(values.get(TAKE_OVERS, 0))
        elif name == "driver_command":
            is_learned[truck] = message.uncertainty > 0
            uncertainties += [message.uncertainty] * is_learned[truck]
        else:
            then_ns, state = states.get(truck, (time_ns, message))
            states[truck], lasted_s = (time_ns, message), (time_ns - then_ns) / 1e9
            if lasted_s > 0 and abs(state.speed_mps) >= STANDSTILL_MPS:
                driven_m[is_learned.get(truck, False)] += abs(state.speed_mps) * lasted_s
                doing = ("passes", "slows: ", "stops: ")[state.action]
                reasons_s[doing + re.sub(r"\d+", "N", state.reason)] += lasted_s
    ranks = np.percentile(uncertainties or [0.0], (50, 99)).round(3).tolist()
    yield {
        "network_m": round(driven_m[True]),
        "tracker_m": round(driven_m[False]),
        "take_overs": sum(take_overs.values()),
        **dict(zip(("uncertainty_p50", "uncertainty_p99"), ranks, strict=True)),
    }
    moving_s = sum(reasons_s.values())
    for reason, seconds in sorted(reasons_s.items(), key=lambda each: -each[1]):
        yield {"gate": reason, "share_of_moving_time": round(seconds / moving_s, 4)}
