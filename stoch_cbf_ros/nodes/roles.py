"""Which class does each node's job in each mode."""

import importlib
from typing import Any

from stoch_cbf_ros.config.schema import Config
from stoch_cbf_ros.config.ticked import TickedConfig
from stoch_cbf_ros.errors import ConfigError

# Imported on demand, so that a node loads the code of its own job alone.
_TICKED = {
    "simulator_node": "ticked.simulator:SimulatorRole",
    "ekf_node": "ticked.estimator:EstimatorRole",
    "planner_node": "ticked.planner:PlannerRole",
    "safety_filter_node": "ticked.filter:FilterRole",
}


def role_for(node: str, config: Config) -> Any:
    if not isinstance(config, TickedConfig):
        raise ConfigError(f"{node} has no job in this mode")
    module, name = _TICKED[node].split(":")
    return getattr(importlib.import_module(f"stoch_cbf_ros.nodes.{module}"), name)
