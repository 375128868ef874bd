"""The planner's job: answer each estimate with a nominal command."""

from stoch_cbf_msgs.msg import Estimate

from stoch_cbf_ros.core.clock import stamp_of
from stoch_cbf_ros.core.errors import InputError
from stoch_cbf_ros.fixed_rate.config import FixedRateConfig
from stoch_cbf_ros.fixed_rate.messages import read_array
from stoch_cbf_ros.modes import mode_of
from stoch_cbf_ros.nodes.configured import Configured
from stoch_cbf_ros.nodes.fixed_rate.topics import ArrayPublisher, subscribe


class PlannerRole:
    """Publishes a `nominal_command` for each `estimate`, with the same stamp."""

    def __init__(self, node: Configured, config: FixedRateConfig) -> None:
        self._node = node
        self._state_shape = config.shapes.state
        self._planner = mode_of(config).planner()
        self._commands = ArrayPublisher(node, config, "nominal_command")
        subscribe(node, config, "estimate", self._on_estimate)

    def _on_estimate(self, message: Estimate) -> None:
        try:
            command = self._planner(read_array("state", message.state, self._state_shape))
        except InputError as error:
            self._node.warn(f"ignored an estimate: {error}")
            return
        self._commands.publish(stamp_of(message.header), values=command)
