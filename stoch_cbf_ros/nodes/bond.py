"""The heartbeat by which Nav2's lifecycle manager notices that a node has died."""

import contextlib
import importlib.util

from rclpy.node import Node

from stoch_cbf_ros.core.errors import MissingDependencyError
from stoch_cbf_ros.nodes.entities import NewEntities

_HEARTBEAT_PERIOD = 0.1  # as Nav2's own servers have it [s]


def bonds_are_possible() -> bool:
    """Return whether bondpy, which is optional, is installed."""
    return importlib.util.find_spec("bondpy") is not None


class ManagerBond:
    """One bond, from an activation to the next deactivation.

    Raises:
        MissingDependencyError: If bondpy is not installed.
    """

    def __init__(self, node: Node) -> None:
        if not bonds_are_possible():
            raise MissingDependencyError("bond needs the ROS package bondpy")
        from bondpy.bondpy import Bond

        self._entities = NewEntities(node)
        self._bond = Bond(node, "bond", node.get_name())
        self._bond.heartbeat_period = _HEARTBEAT_PERIOD
        self._bond.start()
        self._entities.close()

    def end(self) -> None:
        """Tell the manager, and stop listening: an old bond would take the next for an intruder."""
        # The stop is out already, and the manager may be gone.
        with contextlib.suppress(Exception):
            self._bond.shutdown()
        self._entities.destroy()  # bondpy leaves them on the node
