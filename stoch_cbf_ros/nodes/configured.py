"""What our four nodes share: a validated config, and a role that depends on its mode."""

import sys
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.parameter import Parameter

from stoch_cbf_ros.core.schema import Config
from stoch_cbf_ros.nodes.parameters import declare_config, ros_value
from stoch_cbf_ros.nodes.roles import role_for

_Base = Node if TYPE_CHECKING else object


class Configured(_Base):  # type: ignore[misc,valid-type,unused-ignore]
    """Mixed into a plain or lifecycle node. `config` replaces the command line's parameters."""

    def __init__(self, name: str, config: Config | None = None, **options: Any) -> None:
        values: Mapping[str, Any] = {} if config is None else config.model_dump()
        overrides = [Parameter(key, value=ros_value(value)) for key, value in values.items()]
        if config is not None:  # then the simulator is the clock, and lockstep reads none
            overrides.append(Parameter("use_sim_time", value=not values.get("lockstep")))
        super().__init__(
            name,
            parameter_overrides=overrides,
            automatically_declare_parameters_from_overrides=True,
            use_global_arguments=config is None,
            **options,
        )
        self.config = declare_config(self, sys.argv if config is None else [])
        self.exit_status: int | None = None  # set it to end the process
        self._wall_clock = Clock(clock_type=ClockType.STEADY_TIME)

    def now(self) -> int:
        return int(self.get_clock().now().nanoseconds)

    def create_wall_timer(self, period: float, callback: Callable[[], None]) -> Any:
        """A timer that also runs while simulated time stands still."""
        return self.create_timer(period, callback, clock=self._wall_clock)

    def warn(self, text: str) -> None:
        """Log a warning, at most every five seconds: it may come with every message."""
        self.get_logger().warning(text, throttle_duration_sec=5.0)

    def wind_down(self) -> None:
        """Called before the process ends, for whatever reason."""


class RoleNode(Configured, Node):
    """A node that does one job from its start to its end."""

    def __init__(self, name: str, config: Config | None = None, **options: Any) -> None:
        super().__init__(name, config, **options)
        self.role = role_for(name, self.config)(self, self.config)
