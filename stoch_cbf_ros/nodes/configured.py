"""What our four nodes share: a validated config, and a role that depends on its mode."""

import sys
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.parameter import Parameter
from rclpy.timer import Timer

from stoch_cbf_ros.core.schema import Config
from stoch_cbf_ros.nodes.parameters import declare_config, ros_value
from stoch_cbf_ros.nodes.roles import role_for

_WARNING_INTERVAL = 5.0  # [s]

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
        exit_status: None while the node runs. A role sets it to end the process.
    """

    def __init__(self, name: str, config: Config | None = None, **options: Any) -> None:
        super().__init__(
            name,
            parameter_overrides=[] if config is None else _as_overrides(config),
            automatically_declare_parameters_from_overrides=True,
            use_global_arguments=config is None,
            **options,
        )
        self.config = declare_config(self, sys.argv if config is None else [])
        self.exit_status: int | None = None
        self._wall_clock = Clock(clock_type=ClockType.STEADY_TIME)

    def now(self) -> int:
        """Return the node's time [ns], which is simulated time under `use_sim_time`."""
        return int(self.get_clock().now().nanoseconds)

    def create_wall_timer(self, period: float, callback: Callable[[], None]) -> Timer:
        """Call `callback` every `period` [s], even while simulated time stands still."""
        return self.create_timer(period, callback, clock=self._wall_clock)

    def warn(self, text: str) -> None:
        """Log a warning, at most every five seconds: it may come with every message."""
        self.get_logger().warning(text, throttle_duration_sec=_WARNING_INTERVAL)

    def wind_down(self) -> None:
        """Do what must be done before the process ends, for whatever reason. Here, nothing."""


class RoleNode(Configured, Node):
    """A node without a lifecycle: it takes up its role at once, and keeps it to the end."""

    def __init__(self, name: str, config: Config | None = None, **options: Any) -> None:
        super().__init__(name, config, **options)
        self.role = role_for(name, self.config)(self, self.config)


def _as_overrides(config: Config) -> list[Parameter]:
    """Return the parameters of a node that runs beside our simulator, as in the demo."""
    values = config.model_dump()
    overrides = [Parameter(name, value=ros_value(value)) for name, value in values.items()]
    # The simulator is the clock. In lockstep the stamps carry the time, and no clock is read.
    return [*overrides, Parameter("use_sim_time", value=not values.get("lockstep"))]
