"""A truck's driver node: a route, a permit and odometry in; a command for each odometry out."""

from nav_msgs.msg import Odometry

from haulage.driving.tracker import Tracker
from haulage.paths.ground import MARGIN_M
from haulage_msgs import msg
from haulage_ros import topics
from haulage_ros.convert import motion_of, route_of, stamp_of, to_message
from haulage_ros.host import host
from haulage_ros.node import ERROR, OK, WARN, Health, TickingNode


class Driver(TickingNode):
    def __init__(self) -> None:
        super().__init__("driver")
        truck = self.own_truck()
        self._tracker = Tracker(truck.model)
        self._chassis = msg.Chassis()
        self._limit_m: dict[int, float] = {}
        """By trip, since the next trip's permit may come before its route."""
        self._commands = self.publisher(topics.DRIVE_COMMAND.of(truck.name))
        self._progress = self.publisher(topics.PROGRESS.of(truck.name))
        self.subscribe(topics.ROUTE.of(truck.name), self._on_route)
        self.subscribe(topics.HELD_PERMIT.of(truck.name), self._on_permit)
        self.subscribe(topics.CHASSIS.of(truck.name), self._on_chassis)
        self.subscribe(topics.ODOMETRY.of(truck.name), self._on_odometry)

    def _on_route(self, message: msg.Route) -> None:
        self._tracker.follow(route_of(message))

    def _on_permit(self, message: msg.Permit) -> None:
        trip = self._tracker.trip
        self._limit_m = {trip: self._limit_m.get(trip, 0.0), message.trip: message.limit_m}

    def _on_chassis(self, message: msg.Chassis) -> None:
        self._chassis = message

    def _on_odometry(self, odometry: Odometry) -> None:
        limit_m = self._limit_m.get(self._tracker.trip, 0.0)
        command = self._tracker.command(motion_of(odometry, self._chassis), limit_m)
        self._commands.publish(to_message(command, stamp=odometry.header.stamp))

    def tick(self, now_s: float) -> None:
        trip, progress_m = self._tracker.trip, float(self._tracker.progress_m)
        self._progress.publish(
            msg.Progress(stamp=stamp_of(now_s), trip=trip, progress_m=progress_m)
        )

    def health(self) -> Health:
        offset_m = abs(self._tracker.offset_m)
        if self._tracker.is_lost:
            return ERROR, f"stopped, {offset_m:.1f} m off its path"
        return WARN if offset_m > MARGIN_M else OK, f"{offset_m:.2f} m off its path"


def main() -> None:
    host(["driver"])
