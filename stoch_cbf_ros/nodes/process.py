"""Runs a node as a process: clear errors, and a stop before every exit."""

import gc
import importlib.util
import os
import signal
import sys
import traceback
from collections.abc import Callable
from typing import Any

from stoch_cbf_ros.core.errors import MissingDependencyError, StochCbfError

_BAD_INPUT, _CRASHED = 2, 3
NO_MESSAGES = (
    "the messages were not built: apt install build-essential cmake python3-dev, and then "
    "install this package again"
)


def require_ros(messages: bool = True) -> None:
    """Raise an error that says what to install, unless the nodes can run."""
    if importlib.util.find_spec("rclpy") is None:
        raise MissingDependencyError(
            "rclpy is missing: source a ROS 2 installation, or without one install this "
            "package's extra: pip install '.[ros]' (x86-64 Linux, Python 3.10 to 3.13)"
        )
    if messages and importlib.util.find_spec("stoch_cbf_msgs") is None:
        raise MissingDependencyError(NO_MESSAGES)


def run_process(make_node: Callable[[], Any]) -> int:
    """Spin the node until a signal comes or it is done. Returns the exit status."""
    # Nothing has been commanded yet, and start-up may be deep in the compiler.
    _on_signals(lambda: os._exit(0))
    try:
        require_ros(messages=False)  # the drop-in filter can do without ours
        return _spin(make_node)
    except StochCbfError as error:
        print(f"error: {error}", file=sys.stderr)
        return _BAD_INPUT
    except Exception:
        traceback.print_exc()
        return _CRASHED


def _on_signals(action: Callable[[], None]) -> None:
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # nohup
            signal.signal(number, lambda *_: action())


def _spin(make_node: Callable[[], Any]) -> int:
    import rclpy
    from rclpy.executors import SingleThreadedExecutor
    from rclpy.signals import SignalHandlerOptions

    from stoch_cbf_ros.nodes.parameters import parameter_files

    parameter_files(sys.argv)  # our errors say more than those of ROS's parser
    try:
        # rclpy's own handlers would shut the context down before the stop could go out.
        rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:
        raise StochCbfError(f"ROS refused its arguments: {error}") from None
    node = make_node()
    executor = SingleThreadedExecutor()
    executor.add_node(node)
    node.create_wall_timer(0.1, lambda: None)  # Python handles signals only between waits
    # Without the objects of start-up to walk through, a collection takes microseconds.
    gc.collect()
    gc.freeze()
    signals: list[None] = []
    _on_signals(lambda: signals.append(None))
    try:
        while not signals and node.exit_status is None:
            executor.spin_once()
    finally:
        node.wind_down()
        node.destroy_node()
        rclpy.try_shutdown()
    return int(node.exit_status or 0)
