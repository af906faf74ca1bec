"""The topics of the line that a truck follows."""

from nav_msgs.msg import Path

from haulage_msgs import msg
from haulage_ros.topics.topic import Topic

ROUTE = Topic("route", msg.Route, latched=True)
PATH = Topic("path", Path, latched=True)
PLANNED_ROUTE = Topic("planned_route", msg.Route, latched=True)
OF_EACH_TRUCK = (ROUTE, PATH, PLANNED_ROUTE)
