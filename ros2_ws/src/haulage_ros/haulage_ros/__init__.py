"""The ROS 2 side of haulage: nodes that turn messages into calls, and results into messages."""

import haulage  # noqa: F401  It serves the released names of this package too.
