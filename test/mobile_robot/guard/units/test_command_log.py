"""The ring of the commands that went out."""

import math

import pytest

from stoch_cbf_ros.mobile_robot.guard.command_log import CommandLog

from support.guard_parts import vector


def test_before_the_first_command_the_output_has_always_been_zero():
    log = CommandLog()
    latest = log.ring[log.newest]
    assert latest["time"] == -math.inf and not latest["twist"].any()
    assert not log.differs(vector()) and log.differs(vector(wz=0.1))


def test_the_output_is_a_copy_of_the_latest_command():
    log, twist = CommandLog(), vector(0.3)
    log.append(twist, 0)
    twist[0] = 0.5
    assert log.differs(twist) and not log.differs(vector(0.3))


def test_the_ring_wraps_round_and_keeps_the_latest_in_order():
    log = CommandLog()
    size = len(log.ring)
    for count in range(size + 3):
        log.append(vector(count), count * 500_000_000)
    assert 0 <= log.newest < size
    for back in (0, 1, 5, size - 1):
        sent, count = log.ring[log.newest - back], size + 2 - back
        assert (sent["twist"][0], sent["time"]) == pytest.approx((count, 0.5 * count))
