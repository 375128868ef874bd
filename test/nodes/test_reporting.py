"""What the filter says on `/diagnostics`."""

import pytest

pytest.importorskip("rclpy", reason="ROS is not installed")
pytest.importorskip("stoch_cbf_msgs", reason="the messages are not built")

from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import Twist

from support.ros_bench import Bench


def test_another_publisher_on_the_output_is_named(ros):
    bench = Bench(ros)
    ros.node.create_publisher(Twist, "cmd_vel", 1)
    ros.host("safety_filter_node")
    report = bench.until_diagnosed("also publishes")
    assert f"{ros.namespace}/probe also publishes" in report.message
    assert "safety_filter_node also publishes" not in report.message


def test_a_lapse_of_the_stated_risk_is_an_error(ros):
    bench = Bench(ros, sensors=False)
    ros.host("safety_filter_node")
    ros.until(lambda: bench.statuses)
    assert bench.statuses[0].lapses
    ros.until(lambda: any(report.level == DiagnosticStatus.ERROR for report in bench.reports))
    assert "no scan received yet" in bench.reports[-1].message
