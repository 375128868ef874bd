import pytest

import stoch_cbf_ros as sc
from stoch_cbf_ros.control_affine.config_check import check_model_config

NOISY_CART = sc.double_integrator(1, 0.05, 0.05)


def check(limit=9.0, position=50.0, sensor=None, gamma="calibrated"):
    wall = sc.HalfPlane([1], 0, name="wall")
    system = sc.System(NOISY_CART, [wall], sensor, (-limit, limit), start=[position, 0])
    return check_model_config(sc.SafetyFilter(system, gamma=gamma))


def test_a_sound_system_gets_its_settled_margin_and_no_warning():
    result = check(
        sensor=sc.position_sensor(NOISY_CART, 0.01), gamma="confidence", limit=float("inf")
    )
    (margin,) = result.margins
    assert margin["constraint"] == "wall"
    assert margin["gamma"] > 0  # although the start itself is known
    assert result.warnings == []


def test_a_calibrated_row_plans_its_own_braking():
    assert check().warnings == []


@pytest.mark.parametrize(
    "arguments, warning",
    [
        ({"gamma": 0.1}, "no braking barrier"),
        ({"limit": 0.01}, "the limits cannot deliver the risk"),
        ({"position": 0.01}, "the start is outside"),
    ],
)
def test_it_warns(arguments, warning):
    assert any(warning in line for line in check(**arguments).warnings)
