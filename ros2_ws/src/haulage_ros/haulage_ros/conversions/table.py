"""How each topic of the wiring table is converted to and from its ROS message."""

from array import array
from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any

from sensor_msgs.msg import BatteryState
from std_msgs.msg import Header, UInt8MultiArray

from haulage.localisation.headings import heading_of_imu
from haulage.localisation.readings import fix_of, imu_sample_of
from haulage.messages import Cleanup, DriveCommand, Hazard, Load, Permit, Restriction, TruckStatus
from haulage.messages.control import Diagnosis, EmergencyStops, GateState, Orders
from haulage.messages.dispatch import Assignments, Candidacy
from haulage.messages.driving import Chassis, Progress, SpeedLimit
from haulage.messages.hazards import Cleanups
from haulage.messages.paths import Machine, Spotting, Target
from haulage.messages.traffic import Restrictions
from haulage.perception.sweeps import sweep_of
from haulage.runtime import topics as t
from haulage.site.geodesy import Geodesy
from haulage.site.model import Site
from haulage.site.path import Route
from haulage_msgs import msg
from haulage_ros.conversions import clouds, road_scans, sensors, transforms
from haulage_ros.conversions.messages import (
    from_message,
    route_message,
    route_of,
    seconds_of,
    stamp_in,
    stamp_of,
    to_message,
)
from haulage_ros.topics.topic import ON_DDS

FLAT: dict[t.Topic, Any] = {
    **dict.fromkeys((t.PERMIT, t.HELD_PERMIT), Permit),
    **dict.fromkeys((t.DRIVER_COMMAND, t.DRIVE_COMMAND), DriveCommand),
    t.STATUS: TruckStatus,
    t.TOKEN: Candidacy,
    t.CHASSIS: Chassis,
    t.PROGRESS: Progress,
    t.SPEED_LIMIT: SpeedLimit,
    t.ORDERS: Orders,
    t.RELAYED_STOPS: EmergencyStops,
    t.GATE_STATE: GateState,
    t.SPOTTING: Spotting,
}
"""These have the same fields as their messages."""
LISTS: dict[t.Topic, tuple[str, Any, Any]] = {
    **dict.fromkeys((t.HAZARDS, t.SITE_HAZARDS), ("hazards", Hazard, None)),
    **dict.fromkeys((t.TARGETS, t.INSPECTED), ("targets", Target, None)),
    t.MACHINES: ("machines", Machine, None),
    **dict.fromkeys((t.RESTRICTIONS, t.OUTAGES), ("restrictions", Restriction, Restrictions)),
    t.CLEANUPS: ("cleanups", Cleanup, Cleanups),
}
"""The message's field, the class of its items, and the class that adds an issuer to them."""
RAW: dict[t.Topic, Any] = {
    t.ROAD_SCAN: road_scans.with_frame(road_scans.read_scan),
    t.ROAD_GYRO: road_scans.with_frame(road_scans.read_rates),
}
"""These are read as bytes."""


def decoder(topic: t.Topic, site: Site) -> Callable[[Any], tuple[Any, float]]:
    """Return a function from a message to its plain form and its stamp."""
    if topic in RAW:
        return lambda data: ((read := RAW[topic](data))[1:], read[0])
    plain: Callable[[Any], Any]
    if topic in FLAT:
        plain = partial(from_message, FLAT[topic])
    elif topic in LISTS:
        plain = partial(_list_of, *LISTS[topic])
    else:
        plain = partial(fix_of, geodesy=Geodesy(site)) if topic is t.FIX else _DECODERS[topic]
    return lambda it: (plain(it), seconds_of(stamp) if (stamp := stamp_in(it)) else 0.0)


def encoder(topic: t.Topic, truck: str, site: Site) -> Callable[[Any, float], Any]:
    """Return a function from a plain message and its stamp to what a publisher takes."""
    if topic in FLAT:
        return lambda plain, at_s: to_message(plain, stamp=stamp_of(at_s))
    if topic in LISTS:
        return partial(_list_message, topic)
    if topic in RAW:
        return road_scans.encoder(truck, is_scan=topic is t.ROAD_SCAN)
    if topic in (t.POINTS, t.AUX_POINTS):
        return clouds.cloud_encoder(truck)
    if topic in _ENCODERS:
        return _ENCODERS[topic]
    if topic is not t.ODOMETRY:
        return sensors.navigation_encoder(topic, truck, Geodesy(site))
    message = sensors.blank_odometry(truck)  # It is slow to make, so one is filled each time.

    def filled(plain: Any, at_s: float) -> Any:
        sensors.set_estimate(message, stamp_of(at_s), plain)
        return message

    return filled


def _list_of(field: str, kind: Any, issued: Any, message: Any) -> Any:
    items = tuple(from_message(kind, item) for item in getattr(message, field))
    return issued(message.issuer, items) if issued else items


def _list_message(topic: t.Topic, plain: Any, at_s: float) -> Any:
    field, _, issued = LISTS[topic]
    items = [to_message(item) for item in (getattr(plain, field) if issued else plain)]
    issuer = {"issuer": plain.issuer} if issued else {}
    return ON_DDS[topic].type(stamp=stamp_of(at_s), **issuer, **{field: items})


def _assignments_of(message: msg.Assignments) -> Assignments:
    loads = {load.truck: from_message(Load, load) for load in message.loads}
    refused = {refusal.id: refusal.reason for refusal in message.refused}
    return Assignments(loads, message.open_requests, refused, message.holder, message.term)


def _assignments_message(plain: Assignments, at_s: float) -> msg.Assignments:
    return msg.Assignments(
        stamp=stamp_of(at_s),
        loads=[to_message(load) for load in plain.loads.values()],
        open_requests=plain.open_requests,
        refused=[msg.Refusal(id=id_, reason=why) for id_, why in plain.refused.items()],
        holder=plain.holder,
        term=plain.term,
    )


@lru_cache(1)
def _route_message(route: Route, at_s: float) -> msg.Route:
    """The executor publishes each route twice, once as a plain path."""
    return route_message(route, stamp_of(at_s))


_DECODERS: dict[t.Topic, Callable[[Any], Any]] = {
    **dict.fromkeys((t.ROUTE, t.PLANNED_ROUTE), route_of),
    **dict.fromkeys((t.STOP, t.STOP_ALL), lambda message: message.data),
    t.ASSIGNMENTS: _assignments_of,
    t.BELIEFS: lambda message: bytes(message.data),
    t.DIAGNOSTICS: lambda it: [Diagnosis(s.name, s.level[0], s.message) for s in it.status],
    t.FUEL: lambda battery: float(battery.percentage),
    t.GNSS_HEADING: heading_of_imu,
    t.IMU: imu_sample_of,
    t.ODOMETRY: sensors.estimate_of,
    **dict.fromkeys((t.POINTS, t.AUX_POINTS), sweep_of),
    t.TF_STATIC: transforms.links_of,
}
_ENCODERS: dict[t.Topic, Callable[[Any, float], Any]] = {
    **dict.fromkeys((t.ROUTE, t.PLANNED_ROUTE), _route_message),
    t.ASSIGNMENTS: _assignments_message,
    t.TF_STATIC: transforms.links_message,
    t.BELIEFS: lambda data, _: UInt8MultiArray(data=array("B", data)),
    t.FUEL: lambda level, at_s: BatteryState(
        header=Header(stamp=stamp_of(at_s)), percentage=float(level), present=True
    ),
    t.PATH: lambda route, at_s: _route_message(route, at_s).path,
}
