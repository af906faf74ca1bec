"""ROS passes over a parameter that a node does not have, and so over a slip of the finger."""

from difflib import get_close_matches
from typing import Any

LIKENESS = 0.82
"""One file serves all nodes, so a name that is less like any of a node's own is another node's."""


def warn_of_misspelt_parameters(node: Any) -> None:
    """rclpy has no public way to list what a node was given."""
    own = list(node.get_parameters_by_prefix(""))
    for name in node._parameter_overrides.keys() - own:
        for meant in get_close_matches(name, own, n=1, cutoff=LIKENESS):
            node.get_logger().warning(f"it has no parameter {name} (did you mean {meant}?)")
