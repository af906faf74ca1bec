"""The topics of road hazards."""

from haulage_msgs import msg
from haulage_ros.topics.topic import Topic

CLEANUPS = Topic("/cleanups", msg.Cleanups, latched=True)
OF_THE_SITE = (CLEANUPS,)

HAZARDS = Topic("hazards", msg.Hazards, latched=True)
SPEED_LIMIT = Topic("speed_limit", msg.SpeedLimit)
OF_EACH_TRUCK = (HAZARDS, SPEED_LIMIT)
