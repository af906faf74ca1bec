"""Traffic's topics."""

from haulage.runtime import topics as wired
from haulage_msgs import msg
from haulage_ros.topics.topic import typed

RESTRICTIONS = typed(wired.RESTRICTIONS, msg.Restrictions)
OF_THE_SITE = (RESTRICTIONS,)

PERMIT = typed(wired.PERMIT, msg.Permit)
HELD_PERMIT = typed(wired.HELD_PERMIT, msg.Permit)
OF_EACH_TRUCK = (PERMIT, HELD_PERMIT)
