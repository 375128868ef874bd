"""Which class does each node's job in each mode."""

import importlib
from typing import Any

from stoch_cbf_ros.core.errors import MissingDependencyError
from stoch_cbf_ros.core.schema import Config
from stoch_cbf_ros.modes import mode_of
from stoch_cbf_ros.nodes.process import NO_MESSAGES

_JOBS = {
    "simulator_node": "simulator",
    "ekf_node": "estimator",
    "planner_node": "planner",
    "safety_filter_node": "filter",
    "observer": "observer",
}


def role_for(node: str, config: Config) -> Any:
    """Imported on demand, so that a node loads the code of its own job alone."""
    family = mode_of(config).family
    job = _JOBS[node]
    try:
        module = importlib.import_module(f"stoch_cbf_ros.nodes.{family}.{job}")
    except ModuleNotFoundError as error:
        if error.name == "stoch_cbf_msgs":
            raise MissingDependencyError(NO_MESSAGES) from None
        raise
    return getattr(module, f"{job.capitalize()}Role")
