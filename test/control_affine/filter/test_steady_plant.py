"""The calibrated margin from a wall, for a sensor with a bias."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import norm

import stoch_cbf_ros as sc
from stoch_cbf_ros.control_affine.filter.steady_plant import steady_plant

CART = sc.double_integrator(1, 0.02, 0.1)
RATE = 10


def pressing(bias_time, start_deviation):
    return sc.System(
        CART,
        [sc.HalfPlane([1], 0)],
        sc.position_sensor(CART, 0.01, bias=0.2, bias_time=bias_time),
        rate=RATE,
        start=[2, 0],
        start_covariance=np.diag([start_deviation**2, 0]),
        planner=lambda _: -1e3,
    )


@pytest.mark.parametrize("start_deviation", [0, 5])
@pytest.mark.parametrize("bias_time", [0.1, 5, 500, math.inf])
def test_the_error_is_the_one_that_the_ekf_has_at_the_horizon(bias_time, start_deviation):
    system = pressing(bias_time, start_deviation)
    ekf = sc.Ekf(CART, system.sensor, *system.initial(), rate=RATE)
    ekf.update([2])
    for _ in range(20 * RATE):
        ekf.predict([0], 1 / RATE)
        ekf.update([2])
    error = steady_plant(system, horizon=20).updated[0, 0]
    assert error == pytest.approx(ekf.estimate.covariance[0, 0], rel=0.05)


@pytest.mark.parametrize("noise", [1e-2, 1e-6, 1e-8])
def test_a_large_constant_bias_gets_little_more_than_its_own_quantile(noise):
    sensor = sc.position_sensor(CART, noise, bias=1.0)
    system = replace(pressing(math.inf, start_deviation=100), sensor=sensor)
    steady = sc.SafetyFilter(system, alpha=5).constraints["half-plane"].calibration
    # No margin below this can suffice, since the bias alone exceeds it in 5 % of the runs.
    assert 1 < steady.stand_off / norm.isf(0.05) < 1.3


@pytest.mark.slow
def test_the_risk_holds_with_at_most_1_3_times_the_least_margin():
    system = pressing(bias_time=2, start_deviation=0)
    risk = 0.1
    safety_filter = sc.SafetyFilter(system, risk=risk, horizon=10, alpha=5)
    runs = [sc.simulate(system, safety_filter, 10, seed) for seed in range(150)]
    left = np.quantile([run.min_clearance for run in runs], risk)
    stand_off = runs[0].results[-1].stand_off
    assert 1 < stand_off / (stand_off - left) < 1.3
