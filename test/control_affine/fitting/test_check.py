import numpy as np
import pytest

import stoch_cbf_ros as sc

from support.logs import LANDMARKS, RATE, landmark_log, slider, slider_log


def test_the_right_noises_give_white_innovations_and_the_stated_chance():
    check = sc.check_noise(*slider(), sc.Log(**slider_log(count=3000)), RATE, chance=0.1)
    assert check.size["position"] == pytest.approx(1, abs=0.05)
    assert check.correlation["position"] == pytest.approx(0, abs=0.05)
    assert check.beyond_radius == pytest.approx(0.1, abs=0.03)
    assert check.radius == pytest.approx(1.645 * check.error, rel=0.1)
    assert check.rejected == check.flagged == 0


def test_noises_that_are_too_small_show_and_widening_makes_up_for_them():
    log = sc.Log(**slider_log())
    fixed = sc.check_noise(*slider(0.025, 0.01), log, RATE, widen_to_noise=False)
    widened = sc.check_noise(*slider(0.025, 0.01), log, RATE)
    assert fixed.size["position"] > 1.7
    assert fixed.beyond_radius > 0.05
    assert widened.flagged > 0.9
    assert widened.beyond_radius < 0.01


def test_without_truth_only_the_innovations_are_checked():
    check = sc.check_noise(*slider(), sc.Log(**slider_log(count=50) | {"truth": None}), RATE)
    assert np.isnan(check.beyond_radius)
    assert "radius" not in str(check)


def test_angles_are_measured_only_on_request_and_wrap():
    model = sc.unicycle(0.02, 0.03)
    sensor = sc.range_bearing_sensor(model, LANDMARKS, 0.01, 0.003, range_bias=0.1, bias_time=3)
    log = landmark_log(count=300)
    of_position = sc.check_noise(model, sensor, log, RATE, states=[0, 1])
    assert sc.check_noise(model, sensor, log, RATE) == of_position
    assert sc.check_noise(model, sensor, log, RATE, states=[2]).error < 0.03


def test_a_state_without_truth_cannot_be_measured():
    cart = sc.double_integrator(1, 0.1, 0.1)
    log = sc.Log([0, 1], [0, 0], [0, 0], [0, 0], np.eye(2), truth=[[0, np.nan]] * 2)
    with pytest.raises(sc.InputError, match=r"with truth in every log: \[0\]"):
        sc.check_noise(cart, sc.position_sensor(cart, 0.1), log, RATE, states=[1])
