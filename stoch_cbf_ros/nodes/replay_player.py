"""Plays a bag once the nodes are up, and sums up what the filter did. `replay.launch.py` runs it.

python -m stoch_cbf_ros.nodes.replay_player NODE [NODE ...] --play ros2 bag play BAG ...
"""

import argparse
import math
import subprocess
import sys
import time
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any

import rclpy
from rcl_interfaces.srv import ListParameters
from rclpy.executors import ExternalShutdownException
from rclpy.node import Node
from stoch_cbf_msgs.msg import FilterStatus

from stoch_cbf_ros.core.clock import stamp_of
from stoch_cbf_ros.core.errors import printable
from stoch_cbf_ros.core.result import Status
from stoch_cbf_ros.nodes.process import EXIT_BAD_INPUT

_POLL_PERIOD = 0.1  # [s]
_ASK_AGAIN_AFTER = 2.0  # an answer is lost if it is sent before DDS has found the way back [s]
_LAST_MESSAGES_TAKE = 0.5  # [s]
_QUEUE_DEPTH = 1000


class Summary:
    """Counts what the filter did, from its messages on `filter_status`."""

    def __init__(self) -> None:
        self._counts: Counter[Status] = Counter()
        self._stop_reasons: Counter[str] = Counter()
        self._least_margin = math.inf
        self._last_stamp = -1

    def add(self, message: Any) -> None:
        """Count one `FilterStatus`, unless it is a stop because the bag's clock has ended."""
        status = list(Status)[message.status]
        stamp = stamp_of(message.header)
        if status is Status.STOPPED and stamp == self._last_stamp:
            return
        self._last_stamp = stamp
        self._counts[status] += 1
        if status is Status.STOPPED:
            self._stop_reasons[message.reason] += 1
        if message.margin < self._least_margin:  # NaN means unknown, and is never less
            self._least_margin = message.margin

    @property
    def filtered_anything(self) -> bool:
        """Whether any command was checked against obstacles, instead of being stopped."""
        return self._counts.total() > self._counts[Status.STOPPED]

    def __str__(self) -> str:
        counts = ", ".join(f"{self._counts[status]} {status.value}" for status in Status)
        text = f"summary: the filter sent {self._counts.total()} commands: {counts}"
        if self._least_margin < math.inf:
            text += f"; least margin {self._least_margin:.3f}"
        for reason, _ in self._stop_reasons.most_common(1):
            text += f"; most stops were because: {printable(reason)}"
        return text


def wait_until_up(node: Node, name: str) -> None:
    """Wait until the node `name` answers a service. Ours do so only once they have compiled."""
    client = node.create_client(ListParameters, f"{name}/list_parameters")
    _spin_until(node, client.service_is_ready)
    while not _spin_until(node, client.call_async(ListParameters.Request()).done, _ASK_AGAIN_AFTER):
        pass
    node.destroy_client(client)


def play(node: Node, command: Sequence[str]) -> int:
    """Run `ros2 bag play` to its end while `node` spins, and return its exit status."""
    with subprocess.Popen(command, stdin=subprocess.DEVNULL) as player:
        try:
            _spin_until(node, lambda: player.poll() is not None)
        finally:
            player.terminate()
    _spin_until(node, lambda: False, _LAST_MESSAGES_TAKE)
    return player.returncode


def main() -> int:
    """Return 0, or `EXIT_BAD_INPUT` if the bag did not play or nothing in it was filtered."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("nodes", nargs="+", help="the nodes to wait for")
    parser.add_argument("--namespace", default="", help="the namespace of those nodes")
    parser.add_argument("--play", nargs=argparse.REMAINDER, required=True, help="the player")
    arguments = parser.parse_args()

    rclpy.init(args=[])
    node = rclpy.create_node("replay_player", namespace=arguments.namespace)
    summary = Summary()
    node.create_subscription(FilterStatus, "filter_status", summary.add, _QUEUE_DEPTH)
    try:
        for name in arguments.nodes:
            wait_until_up(node, name)
        player_status = play(node, arguments.play)
    except (KeyboardInterrupt, ExternalShutdownException):
        return 0
    finally:
        print(summary, flush=True)
        rclpy.try_shutdown()
    if player_status or not summary.filtered_anything:
        cause = "the bag could not be played" if player_status else "no command was filtered"
        print(f"error: {cause}", file=sys.stderr)
        return EXIT_BAD_INPUT
    return 0


def _spin_until(node: Node, condition: Callable[[], bool], timeout: float = math.inf) -> bool:
    """Return whether `condition` came true within `timeout` [s]."""
    deadline = time.monotonic() + timeout
    while not condition():
        if time.monotonic() > deadline:
            return False
        rclpy.spin_once(node, timeout_sec=_POLL_PERIOD)
    return True


if __name__ == "__main__":
    sys.exit(main())
