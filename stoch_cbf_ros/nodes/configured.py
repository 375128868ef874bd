"""What our four nodes share: a validated config, and a role that depends on its mode."""

import contextlib
import math
import sys
import time
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.timer import Timer

from stoch_cbf_ros.core.schema import Config
from stoch_cbf_ros.loading import NodeParameters
from stoch_cbf_ros.nodes.parameters import declare_config, read_command_line
from stoch_cbf_ros.nodes.roles import role_for
from stoch_cbf_ros.nodes.start_up import compiling_announced

_WARNING_INTERVAL = 5.0  # [s]
_SIGNAL_CHECK_PERIOD = 0.1  # [s]

# Type checkers must see a node's methods. At run time the class that mixes this in brings them.
_AnyNode = Node if TYPE_CHECKING else object


class Configured(_AnyNode):  # type: ignore[misc,valid-type,unused-ignore]
    """A mixin that gives a plain or a lifecycle node its config, and a few conveniences.

    Args:
        name: The node's name.
        config: The node's parameters. Without it they come from the command line.
        **options: Passed on to rclpy's `Node`.

    Attributes:
        config: The validated parameters.
        given: What the command line gave the node, or None if it was made from a config.
        role_cleanups: Where a role leaves what must be closed with it, beside the node's entities.
        exit_status: None while the node runs. A role sets it to end the process.
    """

    def __init__(self, name: str, config: Config | None = None, **options: Any) -> None:
        super().__init__(name, use_global_arguments=config is None, **options)
        self.given: NodeParameters | None = None
        self.exit_status: int | None = None
        self.role_cleanups = contextlib.ExitStack()
        self._job_name = name
        self._wall_clock = Clock(clock_type=ClockType.STEADY_TIME)
        self._last_warned: dict[str, float] = {}
        if config is None:
            self.given = read_command_line(sys.argv, self.get_fully_qualified_name())
            config = self.given.config()
            use_sim_time = self.given.values.get("use_sim_time", False)
            # Python handles signals only between the executor's waits, so end each wait soon.
            self.create_wall_timer(_SIGNAL_CHECK_PERIOD, lambda: None)
        else:
            # Such a node runs beside our simulator, which is the clock. In lockstep the stamps
            # carry the time, and no clock is read.
            use_sim_time = not getattr(config, "lockstep", False)
        self.config = config
        declare_config(self, config, use_sim_time)

    def make_role(self) -> Any:
        """Return a new role for the node's config. It creates its topics, and may compile."""
        with compiling_announced(self.get_logger().info):
            return role_for(self._job_name, self.config)(self, self.config)

    def now(self) -> int:
        """Return the node's time [ns], which is simulated time under `use_sim_time`."""
        return int(self.get_clock().now().nanoseconds)

    def create_wall_timer(self, period: float, callback: Callable[[], None]) -> Timer:
        """Call `callback` every `period` [s], even while simulated time stands still."""
        return self.create_timer(period, callback, clock=self._wall_clock)

    def warn(self, text: str) -> None:
        """Log a warning that may come with every message: each kind at most every five seconds."""
        now = time.monotonic()
        kind = kind_of_warning(text)
        if now - self._last_warned.get(kind, -math.inf) < _WARNING_INTERVAL:
            return
        earlier = self._last_warned.items()
        self._last_warned = {old: at for old, at in earlier if now - at < _WARNING_INTERVAL}
        self._last_warned[kind] = now
        self.get_logger().warning(text)

    def destroy_node(self) -> None:
        """Close what the role has opened, and then the node."""
        self.role_cleanups.close()
        super().destroy_node()

    def wind_down(self) -> None:
        """Do what must be done before the process ends, for whatever reason. Here, nothing."""


class RoleNode(Configured, Node):
    """A node without a lifecycle: it takes up its role at once, and keeps it to the end."""

    def __init__(self, name: str, config: Config | None = None, **options: Any) -> None:
        super().__init__(name, config, **options)
        self.role = self.make_role()


def kind_of_warning(text: str) -> str:
    """Make "scan is stale: 1.20 s old" the same warning as "scan is stale: 2.20 s old"."""
    return "".join(character for character in text if not character.isdigit())
