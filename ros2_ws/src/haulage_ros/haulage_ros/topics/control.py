"""The control room's topics."""

from haulage.runtime import topics as wired
from haulage_msgs import msg
from haulage_ros.topics.topic import typed

ORDERS = typed(wired.ORDERS, msg.Orders)
RELAYED_STOPS = typed(wired.RELAYED_STOPS, msg.EmergencyStops)
OF_THE_SITE = (ORDERS, RELAYED_STOPS)

GATE_STATE = typed(wired.GATE_STATE, msg.GateState)
OF_EACH_TRUCK = (GATE_STATE,)
