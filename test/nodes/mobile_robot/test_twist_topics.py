"""The filter takes and gives Twist or TwistStamped."""

import pytest

pytest.importorskip("rclpy", reason="ROS is not installed")
pytest.importorskip("stoch_cbf_msgs", reason="the messages are not built")

from geometry_msgs.msg import Twist, TwistStamped

from stoch_cbf_ros.core.clock import stamp_of
from stoch_cbf_ros.core.errors import ConfigError

from support.ros_bench import Bench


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


def test_one_topic_for_input_and_output_is_refused(ros):
    with pytest.raises(ConfigError, match="would circle"):
        ros.host("safety_filter_node", remap=["cmd_vel_smoothed:=cmd_vel"])
