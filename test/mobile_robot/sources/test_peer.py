"""Other robots, known from their odometry."""

import math

import pytest

from stoch_cbf_ros.core.result import Status

from support.robot import other_source
from support.standard_messages import (
    odometry,
)


def test_another_robot_counts_with_its_velocity_and_covariance():
    def speed(*pose, **options):
        peer = odometry(100, pose, **options)
        return other_source("other/odom", peer, 0.4, peer_topics=["other/odom"], max_deflection=0)

    assert speed(1.0, 0, 0).status is Status.PASSED
    assert speed(1.0, 0, 0).margin == pytest.approx(0.56)
    assert speed(1.0, 0, math.pi, velocity=(0.5,)).command[0] < 0.3
    assert speed(1.0, 0, 0, pose_variance=0.04).command[0] == 0
    assert (
        "no other/odom received" in other_source(None, None, 0.4, peer_topics=["other/odom"]).reason
    )


def test_the_clearance_is_from_the_other_robot_s_rim():
    peer = odometry(100, (2.0, 0.0, 0.0))
    result = other_source("peer", peer, 0.1, peer_topics=["peer"], peer_radius=0.5)
    assert result.margin == pytest.approx(2.0 - 0.22 - 0.5)
