"""The viewer's topics. They are drawn from the others, and so are not recorded."""

from tf2_msgs.msg import TFMessage
from visualization_msgs.msg import MarkerArray

from haulage_ros.topics.topic import Topic

TF = Topic("/tf", TFMessage)
TF_STATIC = Topic("/tf_static", TFMessage, latched=True)
LAYERS = {
    name: Topic(f"/view/{name}", MarkerArray)
    for name in ("trucks", "permits", "paths", "hazards", "uncertainty", "leader")
}
