"""The paper's rows, against values worked out independently."""

import numpy as np
import pytest
from scipy.stats import norm

import stoch_cbf_ros as sc
from stoch_cbf_ros.modes import mode_of
from stoch_cbf_ros.swarm.config import SwarmConfig

from support.control_affine import (
    ANGLE,
    NUMERIC_PENDULUM,
    PENDULUM,
    PENDULUM_STATE,
    POINT,
    RATE,
    row_of,
)

ELLIPSE = sc.SymbolicBarrier(PENDULUM_STATE, 1 - ANGLE**2 - RATE**2 - ANGLE * RATE, shrink=0.25)
STATE = np.array([0.3, 0.4])
K = np.array([[0.8], [0.5]])
ESTIMATE = sc.Estimate(STATE, np.eye(2), gain=K @ [[1, 0]], diffusion=0.04 * K @ K.T)


@pytest.mark.parametrize("model", [PENDULUM, NUMERIC_PENDULUM], ids=["symbolic", "numeric"])
@pytest.mark.parametrize(
    "condition, estimated, expected",
    [
        ("zcbf", False, (-1.1, -0.4550722273)),
        ("rcbf", False, (2.7714789620, -0.2862457329)),
        ("zcbf", True, (-1.1, -0.1184722273)),
        ("rcbf", True, (7.6177285319, -2.7596805951)),
    ],
)
def test_the_four_rows(model, condition, estimated, expected):
    if estimated:
        sensor = sc.position_sensor(model, 0.2)
        row = row_of(model, ELLIPSE, ESTIMATE, sensor, condition=condition, gamma=0.1)
    else:
        row = row_of(model, ELLIPSE, STATE, condition=condition)
    # The paper's RCBF is our row times −1/h².
    scale = -1 / row.chain[-1] ** 2 if condition == "rcbf" else 1
    assert (scale * row.coefficients[0], scale * row.bound) == pytest.approx(expected, abs=1e-9)


def test_a_zcbf_is_not_safe_with_probability_one():
    """dx = u dt + dW, h = x and u = 0 meet the condition; yet x reaches zero from 1 within 5 s."""
    system = sc.System(sc.single_integrator(1, noise=1.0), [sc.HalfPlane([1.0], 0.0)], start=[1.0])
    safety_filter = sc.SafetyFilter(system)
    for x in (0, 1e-6, 1, 9):
        assert safety_filter.filter([x], [0.0]).status is sc.Status.PASSED

    # The swarm's simulator runs many such walkers at once, each 1 m from a wall.
    agents = 40_000
    walkers = SwarmConfig(
        agents=agents,
        safe_distance=0,
        decentralized=True,
        layout_radius=1e-9,
        walls=(1, 0, -1),
        velocity_noise=0,
        rate=5,
    )
    plant = mode_of(walkers).plant()
    for _ in range(25):
        plant.step(np.zeros((agents, 2)))
    assert 2 * norm.cdf(-1 / np.sqrt(5)) == pytest.approx(0.655, abs=5e-4)
    assert (plant.obstacle_clearances < 0).mean() == pytest.approx(0.655, abs=0.008)


@pytest.mark.parametrize("function", [abs, lambda h: h + 1])
def test_a_function_that_is_not_of_class_k_is_refused(function):
    with pytest.raises(sc.InputError, match="class_k"):
        sc.SafetyFilter(sc.System(POINT, [sc.HalfPlane([1], 0)]), class_k=function)
