"""A node loads the code of its own job alone."""

import sys

import pytest

from support.paths import EXAMPLES

# Builds both nodes in a fresh process, and prints the simulator modules that this has loaded.
REAL_ROBOT = """
import sys
import rclpy
from stoch_cbf_ros.nodes.factory import make_node

rclpy.init()
nodes = [make_node("ekf_node"), make_node("safety_filter_node")]
assert all(node.role for node in nodes)
print("loaded:", [name for name in sys.modules if "simulator" in name.split(".")])
"""


@pytest.mark.parametrize(
    "config, parameters",
    [
        ("diff_drive.yaml", {}),
        ("separate_robots.yaml", {"agent": 0}),
        (EXAMPLES / "unicycle.yaml", {}),
    ],
    ids=["base", "swarm", "model"],
)
def test_a_real_robot_s_nodes_import_no_simulator(ros, monkeypatch, config, parameters):
    monkeypatch.setenv("PYTHONPATH", str(EXAMPLES), prepend=":")
    process = ros.run(sys.executable, "-c", REAL_ROBOT, *ros.ros_arguments(config, **parameters))
    assert ros.exit_status(process) == 0, process.output
    assert "loaded: []" in process.output
