"""Dispatch's topics."""

from haulage.runtime import topics as wired
from haulage_msgs import msg
from haulage_ros.topics.topic import typed

ASSIGNMENTS = typed(wired.ASSIGNMENTS, msg.Assignments)
OF_THE_SITE = (ASSIGNMENTS,)
TOKEN = typed(wired.TOKEN, msg.Candidacy)

STATUS = typed(wired.STATUS, msg.TruckStatus)
OF_EACH_TRUCK = (STATUS,)
