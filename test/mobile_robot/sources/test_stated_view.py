"""What the user states about a sensor, in `sensor_views`."""

import math

import numpy as np
import pytest

from stoch_cbf_ros import BaseConfig, ConfigError, Status

from support.robot import NEAR, Robot, answer, other_source
from support.standard_messages import (
    OPEN,
    stamped,
    wall,
)


@pytest.mark.parametrize("value, statement", [(0.0, "zero"), (np.nan, "nan")])
def test_an_invalid_range_may_be_stated_to_mean_open_space(value, statement):
    ranges = np.full(360, value)
    assert "add 'scan zero=no_return nan=no_return' to sensor_views" in answer(ranges, 0.3).reason
    stated = answer(ranges, 0.3, sensor_views=[f"scan {statement}=no_return"])
    assert stated.status is Status.PASSED


def test_a_sonar_s_zero_may_mean_no_echo_or_too_close():
    limits = {"field_of_view": 0.3, "min_range": 0.05, "max_range": 4.0}
    message = stamped("sensor_msgs/Range", 100, "base_link", range=0.0, **limits)

    def result(*views):
        return other_source("sonar", message, 0.3, range_topics=["sonar"], sensor_views=views)

    assert result().status is Status.STOPPED
    assert result("sonar zero=no_return").status is Status.PASSED
    assert result("sonar zero=too_close").binding == ["sonar"]


@pytest.mark.parametrize(
    "statement", ["blind=2.2:4.1", "blind=2.2:-2.2", "horizontal=4.4", "horizontal=-2:2.2"]
)
def test_a_stated_sector_is_unseen(statement):
    views = [f"scan {statement}"]
    assert answer(OPEN, -0.4, sensor_views=views).command[0] == -0.1
    assert answer(OPEN, 0.4, sensor_views=views).status is Status.PASSED
    assert answer(wall(NEAR, math.pi), -0.4, sensor_views=views).command[0] == 0


def test_a_stated_greatest_range_limits_the_speed():
    assert 0.1 < answer(OPEN, 0.5, sensor_views=["scan max_range=0.6"]).command[0] < 0.4


def test_a_stated_least_range_protects_what_vanishes_within_it():
    def blocked(*views):
        robot = Robot(sensor_views=views)
        for ranges in [wall(NEAR)] + [OPEN] * 5:
            robot.sense(ranges)
        return robot.ask(0.3).command[0] == 0

    assert blocked("scan min_range=0.5") and not blocked()


@pytest.mark.parametrize(
    "entries, cause",
    [
        (["scan"], "must be one of min_range, max_range"),
        (["scan min_rnage=1"], "must be one of min_range, max_range"),
        (["scan zero=open"], "no_return, blind, too_close"),
        (["scan blind=90:120"], "metres or radians"),
        (["scan blind=2"], "two angles"),
        (["scan vertical=0.5:-0.5"], "lower elevation"),
        (["scan min_range=2 max_range=1"], "below max_range"),
        (["lidar min_range=1"], "'lidar' is none of scan"),
        (["scan min_range=1", "scan zero=blind"], "one entry for each sensor"),
    ],
)
def test_a_wrong_entry_is_refused_with_the_cause(entries, cause):
    with pytest.raises(ConfigError, match=cause):
        BaseConfig.parse({"sensor_views": entries})
