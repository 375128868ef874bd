"""The summary at the end of a live replay."""

import math

import pytest

pytest.importorskip("rclpy", reason="ROS is not installed")
pytest.importorskip("stoch_cbf_msgs", reason="the messages are not built")

from stoch_cbf_msgs.msg import FilterStatus

from stoch_cbf_ros.nodes.replay_player import Summary


def status(second, code, margin=math.nan, reason=""):
    message = FilterStatus(status=code, margin=margin, reason=reason)
    message.header.stamp.sec = second
    return message


def test_it_counts_the_bag_s_commands_and_not_the_stops_after_its_end():
    summary = Summary()
    summary.add(status(1, FilterStatus.STOPPED, reason="no scan received yet"))
    assert not summary.filtered_anything
    summary.add(status(2, FilterStatus.PASSED, margin=0.5))
    summary.add(status(3, FilterStatus.MODIFIED, margin=0.25))
    for _ in range(3):
        summary.add(status(3, FilterStatus.STOPPED, reason="the clock stands still"))
    assert summary.filtered_anything
    assert str(summary) == (
        "summary: the filter sent 3 commands: 1 passed, 1 modified, 0 infeasible, 1 stopped; "
        "least margin 0.250; most stops were because: no scan received yet"
    )
