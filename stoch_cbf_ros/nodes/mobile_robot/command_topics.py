"""The command's way in and out, whose types `auto` finds by watching the graph."""

from collections.abc import Callable
from typing import Any

from stoch_cbf_ros.core.errors import ConfigError
from stoch_cbf_ros.mobile_robot.config import BaseConfig
from stoch_cbf_ros.nodes.configured import Configured
from stoch_cbf_ros.nodes.mobile_robot.command_input import CommandInput
from stoch_cbf_ros.nodes.mobile_robot.command_output import CommandOutput
from stoch_cbf_ros.nodes.mobile_robot.twist_topics import INPUT, OUTPUT, allowed_kinds

_SEARCH_PERIOD = 0.2  # [s]


class CommandTopics:
    """Keeps the filter connected to the planner and to the base, whenever those start.

    Args:
        node: The filter's node.
        config: Gives `input_type` and `output_type`.
        on_command: Called with each of the planner's messages.

    Attributes:
        output: Publishes the safe commands. While nothing listens, its type is the input's.

    Raises:
        ConfigError: If input and output are remapped to the same topic.
    """

    def __init__(
        self, node: Configured, config: BaseConfig, on_command: Callable[[Any], None]
    ) -> None:
        if (topic := node.resolve_topic_name(INPUT)) == node.resolve_topic_name(OUTPUT):
            raise ConfigError(f"input and output are both {topic}: a command would circle for ever")
        self._input = CommandInput(node, allowed_kinds(config.input_type, config), on_command)
        self.output = CommandOutput(node, config, self._input.kind)
        if "auto" in (config.input_type, config.output_type):
            node.create_wall_timer(_SEARCH_PERIOD, self._search)

    def mismatches(self) -> list[str]:
        """Serve any new listener, and return a warning for each node that is left out."""
        self.output.follow_listeners(self._input.kind)
        return self._input.mismatches() + self.output.mismatches()

    def _search(self) -> None:
        """Spare the cost of reading the graph while commands come in and are listened to."""
        is_connected = self._input.heard_since_search and self.output.is_listened_to()
        self._input.follow_publishers()
        if not is_connected:
            self.output.follow_listeners(self._input.kind)
