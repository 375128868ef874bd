"""The launch files, under the real `ros2 launch`."""

import shutil

import pytest

if not shutil.which("ros2"):
    pytest.skip("the ros2 command is not installed", allow_module_level=True)
pytest.importorskip("rclpy", reason="ROS is not installed")
pytest.importorskip("stoch_cbf_msgs", reason="the messages are not built")

from geometry_msgs.msg import TransformStamped
from rclpy.qos import DurabilityPolicy, QoSProfile

from stoch_cbf_ros.loading import load_config
from stoch_cbf_ros.modes import mode_of

from support.paths import ROOT
from support.ros_bench import Bench


def launch(ros, file, **arguments):
    words = [f"{name}:={value}" for name, value in arguments.items()]
    return ros.run("ros2", "launch", "stoch_cbf_ros", file, *words)


@pytest.mark.parametrize("file", sorted(path.name for path in ROOT.glob("launch/*.launch.py")))
def test_every_argument_is_described(ros, file):
    process = ros.run("ros2", "launch", "stoch_cbf_ros", file, "--show-args")
    assert ros.exit_status(process) == 0
    assert "'config':" in process.output
    assert "no description given" not in process.output


def test_the_swarm_demo_takes_its_arguments_and_ends_by_itself(ros, ros_domain):
    parameters = {
        "agents": 6,
        "condition": "rcbf",
        "gamma": 6,
        "seed": 3,
        "lockstep": True,
        "horizon": 10,
    }
    process = launch(ros, "swarm_demo.launch.py", domain_id=ros_domain, **parameters)
    assert ros.exit_status(process) == 0
    offline = mode_of(load_config("swarm.yaml", parameters)).run()
    assert f"of 6 arrived, closest approach {offline.min_distance:.2f}" in process.output


def test_separate_robots_end_safely(ros, ros_domain):
    process = launch(ros, "separate_robots.launch.py", domain_id=ros_domain, agents=2, horizon=18)
    assert ros.exit_status(process) == 0
    assert "summary after 18 s" in process.output
    assert ": safe" in process.output


@pytest.mark.parametrize("tf_topic, ekf", [("tf_static", True), ("tf", False)])
def test_the_filter_finds_a_backward_laser_in_tf2(ros, tf_topic, ekf):
    tf2_messages = pytest.importorskip("tf2_msgs.msg", reason="tf2 is not installed")
    bench = Bench(ros, scan_frame="laser")
    launch(ros, "safety_filter.launch.py", namespace=ros.namespace, robot_radius=0.3, ekf=ekf)
    bench.until_diagnosed("no transform from 'laser'")

    latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    publisher = ros.node.create_publisher(tf2_messages.TFMessage, tf_topic, latched)
    half_turn = TransformStamped(child_frame_id="laser")
    half_turn.header.frame_id = "base_link"
    half_turn.transform.rotation.z = 1.0
    half_turn.transform.rotation.w = 0.0

    def broadcast():
        half_turn.header.stamp = ros.node.get_clock().now().to_msg()
        publisher.publish(tf2_messages.TFMessage(transforms=[half_turn]))

    if tf_topic == "tf_static":
        broadcast()
    else:
        ros.node.create_timer(0.05, broadcast)
    bench.range_ahead = 0.35  # of the laser, and so behind the robot
    bench.until_speed(0.2)
    bench.speed = -0.2
    bench.until_speed(0.0)
    ros.until(lambda: bench.statuses[-1].margin == pytest.approx(0.05, abs=1e-3))
