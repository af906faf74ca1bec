"""Traffic's topics."""

from haulage_msgs import msg
from haulage_ros.topics.topic import Topic

RESTRICTIONS = Topic("/restrictions", msg.Restrictions, latched=True)
OF_THE_SITE = (RESTRICTIONS,)

PERMIT = Topic("permit", msg.Permit)
HELD_PERMIT = Topic("held_permit", msg.Permit)
OF_EACH_TRUCK = (PERMIT, HELD_PERMIT)
