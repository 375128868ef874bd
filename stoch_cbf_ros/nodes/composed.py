"""Runs the four nodes in this process, over DDS, for machines without `ros2 launch`."""

import contextlib
import os
import time
from collections.abc import Callable, Iterator
from typing import Any

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.signals import SignalHandlerOptions

from stoch_cbf_ros.core.errors import StochCbfError
from stoch_cbf_ros.core.isolation import isolated_environment
from stoch_cbf_ros.core.schema import Config
from stoch_cbf_ros.nodes.configured import RoleNode
from stoch_cbf_ros.nodes.lifecycle import SafetyFilterNode

_PATIENCE = 30.0  # without progress [s]


class ComposedSystem:
    """The nodes, and one more, `observer`, for the caller to subscribe with."""

    def __init__(self, config: Config, context: Any) -> None:
        self.namespace = f"/demo_{os.getpid()}"
        options = {"context": context, "namespace": self.namespace}
        self.observer = rclpy.create_node("observer", use_global_arguments=False, **options)
        self.simulator = RoleNode("simulator_node", config, **options)
        self._nodes = [
            self.observer,
            self.simulator,
            RoleNode("ekf_node", config, **options),
            RoleNode("planner_node", config, **options),
            SafetyFilterNode(config, **options),
        ]
        self._executor = SingleThreadedExecutor(context=context)
        for node in self._nodes:
            self._executor.add_node(node)

    def spin(self, finished: Callable[[], bool], progress: Callable[[], float]) -> None:
        """Run until `finished`, or raise if `progress` stands still."""
        last, since = -1.0, time.monotonic()
        while not finished():
            self._executor.spin_once()
            if (reached := progress()) != last:
                last, since = reached, time.monotonic()
            elif time.monotonic() - since > _PATIENCE:
                raise StochCbfError(
                    "the nodes do not hear each other; is the loopback interface up?"
                )

    def close(self) -> None:
        for node in self._nodes:
            node.destroy_node()


@contextlib.contextmanager
def composed(config: Config) -> Iterator[ComposedSystem]:
    os.environ.update(isolated_environment())
    context = rclpy.Context()
    rclpy.init(args=[], context=context, signal_handler_options=SignalHandlerOptions.NO)
    try:
        with contextlib.closing(ComposedSystem(config, context)) as system:
            yield system
    finally:
        context.try_shutdown()
