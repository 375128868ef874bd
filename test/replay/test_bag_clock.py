"""From the recorder's clock to the headers'."""

import pytest

from stoch_cbf_ros.core.clock import nanoseconds
from stoch_cbf_ros.replay.bag_clock import BagClock
from stoch_cbf_ros.replay.bags.bag import open_bag

from support.bag_files import WALL_CLOCK, approach, write_bag


@pytest.fixture
def clock(tmp_path):
    """The clock of a simulation that ran in real time, after a message at 5 s."""
    with open_bag(write_bag(tmp_path / "bag", approach(duration=1.0))) as bag:
        clock = BagClock(bag, ["/odom"])
    time_after_message(clock, recorded=5.0, stamp=5.0)
    return clock


def time_after_message(clock, recorded, stamp):
    """All times are seconds from the start."""
    clock.anchor(nanoseconds(WALL_CLOCK + recorded), nanoseconds(stamp))
    return clock.now(nanoseconds(WALL_CLOCK + recorded)) * 1e-9


@pytest.mark.parametrize("clock_speed", [0.03, 0.4, 3.0])
def test_a_simulation_that_was_not_in_real_time(cli, tmp_path, clock_speed):
    _, result = cli("replay", write_bag(tmp_path / "bag", approach(clock_speed=clock_speed)))
    assert result["statuses"]["passed"] > 40
    assert result["statuses"]["stopped"] == 0


def test_one_odd_stamp_does_not_move_the_clock(clock):
    assert time_after_message(clock, recorded=5.02, stamp=900.0) == pytest.approx(5.02, abs=1e-3)


def test_two_stamps_that_agree_move_the_clock_back(clock):
    time_after_message(clock, recorded=5.02, stamp=1.0)
    assert time_after_message(clock, recorded=5.04, stamp=1.02) == pytest.approx(1.02)


def test_jitter_does_not_move_the_clock_back(clock):
    assert time_after_message(clock, recorded=5.02, stamp=4.9) == pytest.approx(5.0)
