"""Which names are slips in typing ours."""

import pytest

from stoch_cbf_ros.core.spelling import near_miss

OURS = ["risk", "rate", "base_frame", "robot_radius"]


@pytest.mark.parametrize(
    "name, meant",
    [
        ("risk", "risk"),
        ("rsik", "risk"),
        ("Rates", "rate"),
        ("robotRadious", "robot_radius"),
        ("range", None),
        ("base_frame_id", None),
        ("robot_base_frame", None),
        ("", None),
    ],
)
def test_a_slip_is_told_from_another_name(name, meant):
    assert near_miss(name, OURS) == meant
