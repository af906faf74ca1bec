"""The topics that belong to no one part."""

from diagnostic_msgs.msg import DiagnosticArray
from rosgraph_msgs.msg import Clock
from visualization_msgs.msg import MarkerArray

from haulage.runtime import topics as wired
from haulage_msgs import msg
from haulage_ros.topics.topic import Topic, typed

CLOCK = Topic("/clock", Clock)
HEARTBEAT = Topic("/heartbeat", msg.Heartbeat, latched=True)
DIAGNOSTICS = typed(wired.DIAGNOSTICS, DiagnosticArray)
PRODUCTION = Topic("/production", msg.Production, latched=True)
SITE_MARKERS = Topic("/site_markers", MarkerArray, latched=True)
TRUCK_MARKERS = Topic("/truck_markers", MarkerArray)
OF_THE_SITE = (CLOCK, HEARTBEAT, DIAGNOSTICS, PRODUCTION, SITE_MARKERS, TRUCK_MARKERS)
