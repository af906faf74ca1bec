"""Dispatch's topics."""

from haulage_msgs import msg
from haulage_ros.topics.topic import Topic

ASSIGNMENTS = Topic("/assignments", msg.Assignments, latched=True)
OF_THE_SITE = (ASSIGNMENTS,)
TOKEN = Topic("/token", msg.Candidacy)

STATUS = Topic("status", msg.TruckStatus)
OF_EACH_TRUCK = (STATUS,)
