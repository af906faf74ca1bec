"""The topics of the line that a truck follows, and of what shapes it."""

from nav_msgs.msg import Path

from haulage_msgs import msg
from haulage_ros.topics.topic import Topic

MACHINES = Topic("/machines", msg.Machines, latched=True)
OF_THE_SITE = (MACHINES,)

ROUTE = Topic("route", msg.Route, latched=True)
PATH = Topic("path", Path, latched=True)
PLANNED_ROUTE = Topic("planned_route", msg.Route, latched=True)
SPOTTING = Topic("spotting", msg.Spotting, latched=True)
TARGETS = Topic("targets", msg.Targets, latched=True)
INSPECTED = Topic("inspected", msg.Targets, latched=True)
OF_EACH_TRUCK = (ROUTE, PATH, PLANNED_ROUTE, SPOTTING, TARGETS, INSPECTED)
