"""Makes any of the four nodes from its name."""

from typing import Any

from stoch_cbf_ros.core.schema import Config
from stoch_cbf_ros.nodes.configured import Configured, RoleNode
from stoch_cbf_ros.nodes.lifecycle import SafetyFilterNode
from stoch_cbf_ros.sections import FILTER_NODE


def make_node(name: str, config: Config | None = None, **options: Any) -> Configured:
    """Return a new node, ready to be spun.

    Args:
        name: One of `loading.NODES`.
        config: The node's parameters. Without it they come from the command line.
        **options: Passed on to rclpy's `Node`, such as `context` and `namespace`.
    """
    if name == FILTER_NODE:
        return SafetyFilterNode(config, **options)
    return RoleNode(name, config, **options)
