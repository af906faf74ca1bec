"""The site's state as Prometheus metrics."""

from collections import Counter
from collections.abc import Iterator, Mapping

from fastapi import Response
from prometheus_client import CONTENT_TYPE_LATEST, CollectorRegistry, Metric, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily
from prometheus_client.registry import Collector

from haulage.server.actions import LOCKS
from haulage.server.control.activity import State
from haulage.server.control.control_room import ControlRoom


class SiteCollector(Collector):
    def __init__(self, room: ControlRoom) -> None:
        self._room = room

    def collect(self) -> Iterator[Metric]:
        intake, view = self._room.desk, self._room.picture()
        states = Counter(truck.state for truck in view.trucks)
        yield _gauge("trucks", "Trucks in each state.", "state", {s: states[s] for s in State})
        ages_s = {truck.name: truck.place.age_s for truck in view.trucks if truck.place}
        yield _gauge("truck_position_age_seconds", "Since a truck's last pose.", "truck", ages_s)
        locks = Counter(lock.verb for lock in view.locks)
        yield _gauge("locks", "Locks in force.", "kind", {verb: locks[verb] for verb in LOCKS})
        urgent = sum(alarm.urgent for alarm in view.alarms)
        alarms = {"urgent": urgent, "warning": len(view.alarms) - urgent}
        yield _gauge("alarms", "Active alarms.", "priority", alarms)
        unseen = sum(a.acknowledged_s is None for a in (*view.alarms, *view.ended_alarms))
        yield GaugeMetricFamily("haulage_alarms_unacknowledged", "Active or ended.", unseen)
        yield GaugeMetricFamily("haulage_hazards", "Hazards on record.", len(view.hazards))
        yield _gauge("requests", "Requests in each state.", "state", intake.store.counts())
        with intake.database.transaction() as sql:
            query = "SELECT total(tonnes), total(tonnes > 0) FROM loads WHERE outcome = 'delivered'"
            tonnes, loads = sql.execute(query).fetchone()
            (actions,) = sql.execute("SELECT count(*) FROM actions").fetchone()
            (term,) = sql.execute("SELECT term FROM site").fetchone()
        yield CounterMetricFamily("haulage_delivered_tonnes", "Tonnes delivered.", tonnes)
        yield CounterMetricFamily("haulage_delivered_loads", "Loads delivered.", loads)
        yield CounterMetricFamily("haulage_actions", "Operators' actions.", actions)
        yield CounterMetricFamily("haulage_leader_terms", "Elections of a dispatch leader.", term)


def metrics_response(room: ControlRoom, *others: Collector) -> Response:
    registry = CollectorRegistry()
    for collector in (SiteCollector(room), *others):
        registry.register(collector)
    return Response(generate_latest(registry), media_type=CONTENT_TYPE_LATEST)


def _gauge(name: str, about: str, label: str, values: Mapping[str, float]) -> Metric:
    gauge = GaugeMetricFamily(f"haulage_{name}", about, labels=[label])
    for key, value in values.items():
        gauge.add_metric([key], value)
    return gauge
