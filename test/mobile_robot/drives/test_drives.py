"""What differs between the drives."""

from typing import get_args

import pytest

from stoch_cbf_ros.core.errors import ConfigError
from stoch_cbf_ros.core.result import Status
from stoch_cbf_ros.mobile_robot.config import BaseConfig
from stoch_cbf_ros.mobile_robot.drives.kinds import DRIVES
from stoch_cbf_ros.mobile_robot.parameters.base import DriveName

from support.robot import answer, other_source
from support.standard_messages import (
    OPEN,
    cloud,
    wall,
)


def test_an_omnidirectional_base_slides_and_a_drone_minds_the_third_axis():
    slid = answer(wall(0.31), 0.3, 0, 0.3, drive="omnidirectional").command
    assert slid[0] < 0.08 and slid[1] > 0.2
    options = {"drive": "drone", "altitude_limits": (0, 3), "pose": (0.0, 0.0, 0.0, 2.74)}
    assert other_source(None, None, 0.3, 0, 0, 0.4, **options).command[:3] == pytest.approx(
        [0.3, 0, 0], abs=0.05
    )
    assert other_source(None, None, 0.3, 0, 0, -0.4, **options).status is Status.PASSED
    options = {"drive": "drone", "cloud_topics": ["cloud"]}
    assert other_source("cloud", cloud(100, [[0.3, 0, 0]]), 0.3, **options).command[0] < 0.1
    assert other_source("cloud", cloud(100, [[0.3, 0, 1]]), 0.3, **options).status is Status.PASSED


@pytest.mark.parametrize(
    "drive, expected",
    [
        ("differential", [0.1, 0, 0, 0.2]),
        ("omnidirectional", [0.1, 0.1, 0, 0.2]),
        ("drone", [0.1, 0.1, 0.1, 0.2]),
    ],
)
def test_only_the_axes_that_the_drive_has_go_out(drive, expected):
    assert answer(OPEN, 0.1, 0.2, 0.1, 0.1, drive=drive).command.tolist() == expected


def test_an_unknown_drive_is_refused_with_the_choices():
    with pytest.raises(ConfigError, match="'differential', 'omnidirectional'"):
        BaseConfig.parse({"drive": "hovercraft"})


def test_the_parameters_name_exactly_the_drives_that_exist():
    assert set(get_args(DriveName)) == set(DRIVES)
