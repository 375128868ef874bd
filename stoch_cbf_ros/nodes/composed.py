"""Runs the four nodes in this process, over DDS, for machines without `ros2 launch`."""

import contextlib
import os
import time
from collections.abc import Callable, Iterator, Mapping

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.signals import SignalHandlerOptions

from stoch_cbf_ros.core.errors import StochCbfError
from stoch_cbf_ros.core.isolation import isolated_environment
from stoch_cbf_ros.core.schema import Config
from stoch_cbf_ros.nodes.factory import make_node

_START_ORDER = ("simulator_node", "ekf_node", "planner_node", "safety_filter_node")
_LONGEST_STALL = 30.0  # [s]


class ComposedSystem:
    """The four nodes of one config, in one executor and in a namespace of their own.

    Attributes:
        observer: A fifth, plain node in that namespace, for the caller to subscribe with.
    """

    def __init__(self, config: Config, context: rclpy.Context) -> None:
        options = {"context": context, "namespace": f"/demo_{os.getpid()}"}
        self.observer = rclpy.create_node("observer", use_global_arguments=False, **options)
        self._nodes = [self.observer]
        self._nodes += [make_node(name, config, **options) for name in _START_ORDER]
        self._executor = SingleThreadedExecutor(context=context)
        for node in self._nodes:
            self._executor.add_node(node)

    def spin(self, finished: Callable[[], bool], progress: Callable[[], float]) -> None:
        """Run the nodes until `finished` returns True.

        Args:
            finished: Asked before each callback of the nodes.
            progress: Returns any number that changes while the run goes on, such as its time.

        Raises:
            StochCbfError: If `progress` has not changed for half a minute.
        """
        last_progress = -1.0
        last_change = time.monotonic()
        while not finished():
            self._executor.spin_once()
            if (reached := progress()) != last_progress:
                last_progress = reached
                last_change = time.monotonic()
            elif time.monotonic() - last_change > _LONGEST_STALL:
                raise StochCbfError(
                    "the nodes do not hear each other; is the loopback interface up?"
                )

    def close(self) -> None:
        """Destroy the nodes."""
        for node in self._nodes:
            node.destroy_node()


@contextlib.contextmanager
def composed(config: Config) -> Iterator[ComposedSystem]:
    """Start the nodes for `config` where no real robot can hear them, and end them afterwards."""
    with _environment(isolated_environment()):
        context = rclpy.Context()
        rclpy.init(args=[], context=context, signal_handler_options=SignalHandlerOptions.NO)
        try:
            with contextlib.closing(ComposedSystem(config, context)) as system:
                yield system
        finally:
            context.try_shutdown()


@contextlib.contextmanager
def _environment(variables: Mapping[str, str]) -> Iterator[None]:
    """Set environment variables, and put back what was there afterwards."""
    before = {name: os.environ[name] for name in variables if name in os.environ}
    os.environ.update(variables)
    try:
        yield
    finally:
        for name in variables:
            os.environ.pop(name, None)
        os.environ.update(before)
