"""Trouble is always in `/diagnostics`, but only once in the log."""

import pytest

pytest.importorskip("rclpy", reason="ROS is not installed")
pytest.importorskip("stoch_cbf_msgs", reason="the messages are not built")

from stoch_cbf_ros.nodes.diagnostics import Diagnostics

from support.ros_bench import Bench


def test_a_warning_is_logged_again_only_after_it_has_cleared(ros, capfd):
    diagnostics = Diagnostics(ros.host("planner_node"), "lidar")
    for warnings in (["scan is 1 s old"], ["scan is 2 s old"], [], ["scan is 3 s old"]):
        diagnostics.publish("fine", warnings, anomalies={})
    log = capfd.readouterr().err
    assert "scan is 1 s old" in log
    assert "scan is 2 s old" not in log
    assert "scan is 3 s old" in log


def test_a_zero_covariance_is_counted_in_every_report_and_logged_once(ros, capfd):
    def reports_that_count_it():
        counts = [count for report in bench.reports for count in report.values]
        return sum("covariance_floor" in count.key for count in counts)

    bench = Bench(ros)
    ros.host("safety_filter_node")
    ros.until(lambda: reports_that_count_it() >= 2)
    assert capfd.readouterr().err.count("covariance_floor") == 1
