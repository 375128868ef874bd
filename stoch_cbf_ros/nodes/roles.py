"""Finds the class that does a node's job in a mode.

The job `filter` in the family of modes `mobile_robot` is the class `FilterRole` in the module
`nodes.mobile_robot.filter`, and so on for the others.
"""

import importlib
from typing import Any

from stoch_cbf_ros.core.errors import MissingDependencyError
from stoch_cbf_ros.core.schema import Config
from stoch_cbf_ros.modes import mode_of
from stoch_cbf_ros.nodes import NO_MESSAGES

_JOBS = {
    "simulator_node": "simulator",
    "ekf_node": "estimator",
    "planner_node": "planner",
    "safety_filter_node": "filter",
    "observer": "observer",
}


def role_for(node: str, config: Config) -> Any:
    """Return the class of a node's role, which is built from the node and the config.

    It is imported only now, so that a real robot's nodes never load a simulator.

    Args:
        node: One of `loading.NODES`, or "observer" for the role that scores a demo.
        config: The parameters, whose `mode` decides.

    Raises:
        MissingDependencyError: If the role needs our messages, and they were not built.
    """
    family = mode_of(config).family
    job = _JOBS[node]
    try:
        module = importlib.import_module(f"stoch_cbf_ros.nodes.{family}.{job}")
    except ModuleNotFoundError as error:
        if error.name == "stoch_cbf_msgs":
            raise MissingDependencyError(NO_MESSAGES) from None
        raise
    return getattr(module, f"{job.capitalize()}Role")
