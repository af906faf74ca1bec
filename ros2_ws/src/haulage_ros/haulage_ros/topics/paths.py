"""The topics of the line that a truck follows, and of what shapes it."""

from nav_msgs.msg import Path

from haulage.runtime import topics as wired
from haulage_msgs import msg
from haulage_ros.topics.topic import typed

MACHINES = typed(wired.MACHINES, msg.Machines)
OF_THE_SITE = (MACHINES,)

ROUTE = typed(wired.ROUTE, msg.Route)
PATH = typed(wired.PATH, Path)
PLANNED_ROUTE = typed(wired.PLANNED_ROUTE, msg.Route)
SPOTTING = typed(wired.SPOTTING, msg.Spotting)
TARGETS = typed(wired.TARGETS, msg.Targets)
INSPECTED = typed(wired.INSPECTED, msg.Targets)
OF_EACH_TRUCK = (ROUTE, PATH, PLANNED_ROUTE, SPOTTING, TARGETS, INSPECTED)
