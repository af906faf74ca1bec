"""Each delivered load's cycle, from a truck's log."""

from collections.abc import Iterator

from haulage.sim.metrics.detours import accounted_spans
from haulage.sim.metrics.records import LoadCycle
from haulage.sim.metrics.truck_log import Activity, TruckLog

PARTS = {
    Activity.EMPTY: "return_s",
    Activity.WAITING: "queue_s",
    Activity.LOADING: "load_s",
    Activity.LOADED: "haul_s",
    Activity.DUMPING: "dump_s",
    Activity.IDLE: "idle_s",
    Activity.REFUELLING: "refuel_s",
}


def load_cycles(diary: TruckLog) -> Iterator[LoadCycle]:
    """Each second of the truck's time up to its last dump is in one part of one load."""
    spans, index, from_s, used_before = accounted_spans(diary), 0, 0.0, 0.0
    for dumped_s, load, tonnes, used in diary.dumps:
        seconds = dict.fromkeys(PARTS.values(), 0.0)
        loaded_s = from_s
        while True:
            span = spans[index]
            end_s = dumped_s if index == len(spans) - 1 else min(span.end_s, dumped_s)
            seconds[PARTS[span.errand or span.activity]] += end_s - max(span.start_s, from_s)
            if span.activity is Activity.LOADING:
                loaded_s = end_s
            if end_s == dumped_s:
                break
            index += 1
        amount, is_electric = used - used_before, diary.tank.is_electric
        yield LoadCycle(
            truck=load.truck,
            request=load.request,
            source=load.source,
            target=load.target,
            tonnes=tonnes,
            started_s=from_s,
            loaded_s=loaded_s,
            dumped_s=dumped_s,
            **seconds,
            fuel_l=0.0 if is_electric else amount,
            battery_kwh=amount if is_electric else 0.0,
        )
        from_s, used_before = dumped_s, used
