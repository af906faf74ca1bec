"""The viewer node: the map, transforms and markers for rviz2."""

from functools import partial
from typing import Any

from nav_msgs.msg import Odometry
from tf2_msgs.msg import TFMessage

from haulage_msgs import msg
from haulage_ros import topics
from haulage_ros.conversions.messages import route_of
from haulage_ros.host import host
from haulage_ros.node import OK, Health, SiteNode
from haulage_ros.topics.driving import DRIVER_COMMAND
from haulage_ros.topics.hazards import HAZARDS, SITE_HAZARDS
from haulage_ros.topics.traffic import RESTRICTIONS
from haulage_ros.topics.viewing import LAYERS, TF, TF_STATIC
from haulage_ros.viz.fleet_markers import FleetMarkers, TruckTelemetry
from haulage_ros.viz.frames import Frames, sensor_mounts
from haulage_ros.viz.markers import site_markers

PERIOD_S = 0.5


class Viewer(SiteNode):
    """It listens to the fleet only while somebody listens to it, and so costs nothing unwatched."""

    def __init__(self) -> None:
        super().__init__("viewer")
        self._routes, self._picture = self.followed_routes(), FleetMarkers(self.site, self.fleet)
        self._frames = {truck.name: Frames(truck.name) for truck in self.fleet}
        self._inputs: list[Any] = []
        self._transforms = self.publisher(TF)
        self._layers = {name: self.publisher(topic) for name, topic in LAYERS.items()}
        lidar_m = self.mount("lidar", usual_m := self.fleet[0].model.lidar_m)
        mounts = [
            each
            for truck in self.fleet
            for each in sensor_mounts(truck, truck.model.lidar_m if lidar_m == usual_m else lidar_m)
        ]
        self.publisher(TF_STATIC).publish(TFMessage(transforms=mounts))
        self.publisher(topics.SITE_MARKERS).publish(site_markers(self.site))
        self.wall_timer(PERIOD_S, self._draw)

    def _draw(self) -> None:
        now_s = self.get_clock().now().nanoseconds / 1e9
        watched = [name for name, layer in self._layers.items() if layer.get_subscription_count()]
        if not (watched or self._transforms.get_subscription_count()):
            while self._inputs:
                self.destroy_subscription(self._inputs.pop())
        elif not self._inputs:
            self._listen()
        else:
            for name in watched:
                self._layers[name].publish(self._picture.draw(name, now_s))
        self.diagnose(now_s)

    def _listen(self) -> None:
        picture = self._picture
        inputs: list[tuple[topics.Topic, Any]] = [
            (topics.ASSIGNMENTS, partial(setattr, picture, "assignments")),
            (SITE_HAZARDS, partial(self._on_hazards, "")),
            (RESTRICTIONS, self._on_restrictions),
        ]
        for name, heard in picture.trucks.items():
            inputs += [
                (topics.ODOMETRY.of(name), partial(self._on_odometry, heard)),
                (self._routes.of(name), partial(self._on_route, heard)),
                (HAZARDS.of(name), partial(self._on_hazards, name)),
                (topics.STATUS.of(name), partial(setattr, heard, "status")),
                (topics.HELD_PERMIT.of(name), partial(setattr, heard, "permit")),
                (DRIVER_COMMAND.of(name), partial(setattr, heard, "command")),
            ]
        self._inputs = [self.subscribe(topic, callback) for topic, callback in inputs]

    def _on_odometry(self, heard: TruckTelemetry, odometry: Odometry) -> None:
        if transforms := self._frames[heard.truck.name].transforms(odometry):
            self._transforms.publish(TFMessage(transforms=transforms))
        heard.odometry = odometry

    def _on_route(self, heard: TruckTelemetry, message: msg.Route) -> None:
        heard.route = route_of(message)

    def _on_hazards(self, who: str, message: msg.Hazards) -> None:
        self._picture.beliefs[who] = message.hazards

    def _on_restrictions(self, message: msg.Restrictions) -> None:
        self._picture.restrictions[message.issuer] = message.restrictions

    def health(self) -> Health:
        return OK, "drawing the fleet" if self._inputs else "nobody watches"


def main() -> None:
    host(["viewer"])
