"""Dispatch's topics."""

from sensor_msgs.msg import BatteryState

from haulage.runtime import topics as wired
from haulage_msgs import msg
from haulage_ros.topics.topic import typed

ASSIGNMENTS = typed(wired.ASSIGNMENTS, msg.Assignments)
OUTAGES = typed(wired.OUTAGES, msg.Restrictions)
OF_THE_SITE = (ASSIGNMENTS, OUTAGES)
TOKEN = typed(wired.TOKEN, msg.Candidacy)

STATUS = typed(wired.STATUS, msg.TruckStatus)
FUEL = typed(wired.FUEL, BatteryState)
OF_EACH_TRUCK = (STATUS, FUEL)
