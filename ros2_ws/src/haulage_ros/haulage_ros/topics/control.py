"""The control room's topics."""

from haulage_msgs import msg
from haulage_ros.topics.topic import Topic

ORDERS = Topic("/orders", msg.Orders, latched=True)
OF_THE_SITE = (ORDERS,)

GATE_STATE = Topic("gate_state", msg.GateState)
OF_EACH_TRUCK = (GATE_STATE,)
