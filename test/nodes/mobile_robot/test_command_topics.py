"""The filter takes and gives the types of command that the other nodes have."""

import math
import sys

import pytest

pytest.importorskip("rclpy", reason="ROS is not installed")
pytest.importorskip("stoch_cbf_msgs", reason="the messages are not built")

from geometry_msgs.msg import Twist, TwistStamped

from stoch_cbf_ros.core.clock import stamp_of
from stoch_cbf_ros.core.errors import ConfigError, MissingDependencyError
from stoch_cbf_ros.nodes.mobile_robot.twist_topics import TYPES

from support.ros_bench import Bench

# Another node on one of the topics. It needs a process of its own, to have a type of its own.
OTHER_NODE = """
import sys

import geometry_msgs.msg
import rclpy

rclpy.init()
node = rclpy.create_node("other")
kind = getattr(geometry_msgs.msg, sys.argv[2])
if sys.argv[1] == "base":
    node.create_subscription(kind, "cmd_vel", lambda got: print(got.twist.linear, flush=True), 5)
else:
    node.create_publisher(kind, "cmd_vel_smoothed", 5)
rclpy.spin(node)
"""


def start_other(ros, role, kind):
    return ros.run(sys.executable, "-c", OTHER_NODE, role, kind, *ros.ros_arguments())


def publishers_on(ros, topic):
    endpoints = ros.node.get_publishers_info_by_topic(f"{ros.namespace}/{topic}")
    return sorted(endpoint.node_name for endpoint in endpoints)


@pytest.mark.parametrize(
    "input_type, output_type",
    [(Twist, TwistStamped), (TwistStamped, Twist), (TwistStamped, TwistStamped)],
)
def test_the_types_are_detected(ros, input_type, output_type):
    # The filter needs a process of its own: in DDS one participant has one type for a topic.
    started = ros.node.get_clock().now().nanoseconds
    bench = Bench(ros, input_type, output_type)
    ros.start("safety_filter_node")
    bench.until_speed(0.2)
    if output_type is TwistStamped:
        header = bench.outputs[-1].header
        assert header.frame_id == "base_link"
        assert started < stamp_of(header) < ros.node.get_clock().now().nanoseconds


def test_a_planner_of_the_wrong_type_is_named_and_nothing_goes_out(ros):
    bench = Bench(ros, input_type=Twist, output_type=Twist)
    ros.start("safety_filter_node", input_type="twist_stamped")
    bench.until_diagnosed(f"type mismatch: {ros.namespace}/probe publishes geometry_msgs/msg/Twist")
    # The next report is a later event: commands have been on offer since the one above.
    report = bench.until_diagnosed("type mismatch")
    assert "see input_type" in report.message
    assert not bench.outputs


def test_a_base_that_starts_after_a_tool_of_another_type_is_driven_and_stopped(ros):
    bench = Bench(ros)  # as `ros2 topic echo` would, it listens for a Twist
    node = ros.host("safety_filter_node")
    bench.until_speed(0.2)
    base = start_other(ros, "base", "TwistStamped")
    ros.until(lambda: "x=0.2" in base.output)
    bench.until_speed(0.2)
    assert "cmd_vel" not in bench.until_diagnosed("").message  # neither a mismatch nor a bypass

    node.trigger_deactivate()
    ros.until(lambda: "x=0.0" in base.output.splitlines()[-1])
    node.trigger_cleanup()
    ros.until(lambda: not publishers_on(ros, "cmd_vel"))
    node.trigger_configure()
    node.trigger_activate()
    ros.until(lambda: "x=0.2" in base.output.splitlines()[-1])

    base.terminate()
    ros.until(lambda: publishers_on(ros, "cmd_vel") == ["safety_filter_node"])
    bench.until_speed(0.2)


def test_an_idle_publisher_of_another_type_does_not_shut_out_the_planner(ros):
    start_other(ros, "teleoperation", "Twist")
    ros.until(lambda: publishers_on(ros, "cmd_vel_smoothed"))
    bench = Bench(ros, input_type=TwistStamped)
    ros.start("safety_filter_node")
    bench.until_speed(0.2)
    bench.until_diagnosed("hears one type until it falls silent")


def test_one_topic_for_input_and_output_is_refused(ros):
    with pytest.raises(ConfigError, match="would circle"):
        ros.host("safety_filter_node", remap=["cmd_vel_smoothed:=cmd_vel"])


@pytest.mark.parametrize("car_listens", [True, False])
def test_a_car_s_commands_are_detected_and_converted(ros, car_listens):
    messages = pytest.importorskip("ackermann_msgs.msg", reason="ackermann_msgs is not installed")
    steered = messages.AckermannDriveStamped
    bench = Bench(ros, steered, steered if car_listens else Twist)
    bench.speed = -0.25
    bench.steering_angle = math.atan(0.5 / 2.0)
    ros.start("safety_filter_node", drive="ackermann", wheelbase=0.5)
    bench.until_speed(-0.25)
    if not car_listens:
        assert bench.outputs[-1].angular.z == pytest.approx(-0.25 / 2.0)
        return
    assert bench.outputs[-1].drive.steering_angle == pytest.approx(bench.steering_angle)
    bench.speed = math.nan
    bench.until_speed(0.0)
    assert bench.outputs[-1].drive.steering_angle == pytest.approx(bench.steering_angle)


def test_a_type_that_is_not_installed_is_refused(ros, monkeypatch):
    monkeypatch.delitem(TYPES, "ackermann", raising=False)
    with pytest.raises(MissingDependencyError, match="need ackermann_msgs"):
        ros.host("safety_filter_node", drive="ackermann", output_type="ackermann")
