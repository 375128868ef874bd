"""The planner's job: answer each estimate with a nominal command."""

from typing import Any

from stoch_cbf_ros.core.clock import stamp_of
from stoch_cbf_ros.core.errors import InputError
from stoch_cbf_ros.fixed_rate.config import FixedRateConfig
from stoch_cbf_ros.fixed_rate.messages import read_array
from stoch_cbf_ros.modes import mode_of
from stoch_cbf_ros.nodes.configured import Configured
from stoch_cbf_ros.nodes.fixed_rate.topics import ArrayPublisher, subscribe


class PlannerRole:
    def __init__(self, node: Configured, config: FixedRateConfig) -> None:
        self._node, self._shape = node, config.shapes.state
        self._planner = mode_of(config).planner()
        self._outlet = ArrayPublisher(node, config, "nominal_command")
        subscribe(node, config, "estimate", self._on_estimate)

    def _on_estimate(self, message: Any) -> None:
        try:
            command = self._planner(read_array("state", message.state, self._shape))
        except InputError as error:
            self._node.warn(f"ignored an estimate: {error}")
            return
        self._outlet.publish(stamp_of(message.header), values=command)
