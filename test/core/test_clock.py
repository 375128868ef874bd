"""Time in whole nanoseconds."""

from stoch_cbf_ros.core.clock import nanoseconds, stamp_of

from support.standard_messages import make


def test_a_duration_is_rounded_to_the_nearest_nanosecond():
    assert nanoseconds(0.3 - 0.1) == 200_000_000


def test_a_stamp_of_today_keeps_its_last_digit():
    stamp = make("builtin_interfaces/Time", sec=1_700_000_000, nanosec=1)
    assert stamp_of(make("std_msgs/Header", stamp=stamp)) == 1_700_000_000_000_000_001
