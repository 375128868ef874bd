"""A node as a process: how it ends, and what it says."""

import signal
import sys

import pytest

pytest.importorskip("rclpy", reason="ROS is not installed")
pytest.importorskip("stoch_cbf_msgs", reason="the messages are not built")

from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import ChangeState

from stoch_cbf_ros.nodes.process import EXIT_BAD_INPUT, EXIT_CRASHED

from support.ros_bench import Bench

# The filter's node, with a fault that strikes on the first command to reverse. It exits with
# main's status plus 100, since the harness gives up when it sees the status of a crash.
FAULTY_FILTER = """
import sys
from stoch_cbf_ros.nodes.safety_filter_node import main
from stoch_cbf_ros.mobile_robot.pipeline import BasePipeline

sound = BasePipeline.on_command

def faulty(self, now, twist, *rest):
    return sound(self, now, twist, *rest) if twist[0] >= 0 else 1 / 0

BasePipeline.on_command = faulty
sys.exit(main() + 100)
"""

COUNT_THREADS = """
import os
import stoch_cbf_ros.nodes.safety_filter_node
import numpy

numpy.eye(99) @ numpy.eye(99)
print(len(os.listdir("/proc/self/task")))
"""


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM], ids=["SIGINT", "SIGTERM"])
def test_a_signal_sends_a_zero_first(ros, number):
    bench = Bench(ros)
    node = ros.start("safety_filter_node")
    bench.until_speed(0.2)

    node.send_signal(number)

    assert ros.exit_status(node) == 0
    ros.until(lambda: bench.statuses and bench.statuses[-1].reason == "the filter is shutting down")
    ros.until(lambda: bench.outputs[-1].linear.x == 0)
    assert "Traceback" not in node.output


def test_ctrl_c_ends_a_node_that_was_cleaned_up(ros):
    node = ros.start("safety_filter_node")
    client = ros.node.create_client(ChangeState, "safety_filter_node/change_state")
    ros.until(lambda: "The filter is active" in node.output and client.service_is_ready())
    ros.until(lambda: ros.node.count_publishers(f"{ros.namespace}/cmd_vel"))
    for label in ("deactivate", "cleanup"):
        client.call_async(ChangeState.Request(transition=Transition(label=label)))
    ros.until(lambda: not ros.node.count_publishers(f"{ros.namespace}/cmd_vel"))

    node.send_signal(signal.SIGINT)

    assert ros.exit_status(node) == 0


def test_an_exception_in_a_callback_sends_a_zero_first(ros):
    bench = Bench(ros)
    node = ros.run(sys.executable, "-c", FAULTY_FILTER, *ros.ros_arguments())
    bench.until_speed(0.2)

    bench.speed = -0.1

    assert ros.exit_status(node) == EXIT_CRASHED + 100
    ros.until(lambda: bench.outputs[-1].linear.x == 0)
    assert "ZeroDivisionError" in node.output


@pytest.mark.parametrize(
    "text, advice",
    [
        ("/**:\n  ros__parameters:\n    rsik: 0.1\n", "did you mean 'risk'"),
        ("safety_filter:\n  ros__parameters:\n    risk: 0.1\n", "safety_filter_node'"),
    ],
    ids=["parameter", "node"],
)
def test_a_misspelt_name_ends_the_node_with_one_line(ros, tmp_path, text, advice):
    config = tmp_path / "bad.yaml"
    config.write_text(text)
    node = ros.start("safety_filter_node", config)
    assert ros.exit_status(node) == EXIT_BAD_INPUT
    [line] = node.output.splitlines()
    assert advice in line


def test_a_role_that_refuses_to_start_ends_the_node(ros):
    node = ros.start("safety_filter_node", remap=["cmd_vel_smoothed:=cmd_vel"])
    assert ros.exit_status(node) == EXIT_BAD_INPUT
    assert "would circle" in node.output


def test_the_maths_libraries_get_one_thread(ros, monkeypatch):
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        monkeypatch.delenv(name)
    process = ros.run(sys.executable, "-c", COUNT_THREADS)
    assert ros.exit_status(process) == 0
    assert process.output.strip() == "1"
