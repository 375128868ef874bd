"""Trouble is always in `/diagnostics`, but only once in the log."""

import pytest

pytest.importorskip("rclpy", reason="ROS is not installed")
pytest.importorskip("stoch_cbf_msgs", reason="the messages are not built")

from stoch_cbf_ros.nodes.diagnostics import Diagnostics

from support.ros_bench import Bench


def test_a_warning_is_logged_again_only_after_it_has_cleared(ros, capfd):
    diagnostics = Diagnostics(ros.host("planner_node"), "lidar")
    for warnings in ([], [], ["scan is 1 s old"], ["scan is 2 s old"], [], ["scan is 3 s old"]):
        diagnostics.publish("fine", warnings, anomalies={})
    log = capfd.readouterr().err
    assert "scan is 1 s old" in log
    assert "scan is 2 s old" not in log
    assert "scan is 3 s old" in log


def test_what_goes_wrong_only_while_the_topics_connect_is_not_logged(ros, capfd):
    diagnostics = Diagnostics(ros.host("planner_node"), "lidar")
    diagnostics.publish("fine", ["scan: no transform"], {"scan: rejected messages": 1})
    for _ in range(3):
        diagnostics.publish("fine", [], {"scan: rejected messages": 1})
    assert "scan" not in capfd.readouterr().err
    diagnostics.publish("fine", [], {"scan: rejected messages": 2})
    assert "scan: rejected messages" in capfd.readouterr().err


def test_one_kind_of_warning_does_not_silence_another(ros, capfd):
    node = ros.host("planner_node")
    for text in ("scan is 1 s old", "odom is invalid", "scan is 2 s old"):
        node.warn(text)
    log = capfd.readouterr().err
    assert "scan is 1 s old" in log
    assert "odom is invalid" in log
    assert "scan is 2 s old" not in log


def test_a_zero_covariance_is_counted_in_every_report_and_logged_once(ros, capfd):
    def reports_that_count_it():
        counts = [count for report in bench.reports for count in report.values]
        return sum("covariance_floor" in count.key for count in counts)

    bench = Bench(ros)
    ros.host("safety_filter_node")
    ros.until(lambda: reports_that_count_it() >= 4)
    assert capfd.readouterr().err.count("covariance_floor") == 1
