"""The calibrated bound against the theory page and against sampling."""

import numpy as np
import pytest
from scipy.stats import chi, norm

from stoch_cbf_ros.core.errors import InputError
from stoch_cbf_ros.risk.axis_biases import SENSOR_SLOPES
from stoch_cbf_ros.risk.axis_noise import AxisNoise, transition
from stoch_cbf_ros.risk.calibration import calibrate_axis, peak_response
from stoch_cbf_ros.risk.crossing import crossing_probability


def calibration(gain=2.0, period=0.02, delay=0.0):
    return calibrate_axis(AxisNoise(), (gain, gain), period, delay, risk=0.05, horizon=60.0)


@pytest.mark.parametrize("gain, expected", [(1.0, 8.23), (2.0, 6.33), (4.0, 5.41)])
def test_the_stand_off_is_the_theory_page_s(gain, expected):
    assert calibration(gain).stand_off == pytest.approx(expected, abs=0.006)


def test_a_delay_widens_the_stand_off():
    assert calibration(delay=0.2).stand_off > calibration().stand_off


def test_the_sag_between_samples_is_added():
    """So large a risk needs only the least stand-off, which is one standard deviation."""
    period = 0.1
    result = calibrate_axis(AxisNoise(), (2.0, 2.0), period, delay=0.0, risk=0.9, horizon=period)
    sag = result.command_deviation * period**2 / 8
    assert result.stand_off - np.sqrt(result.variance) == pytest.approx(sag)


def test_an_error_beyond_the_steady_one_gets_the_union_bound():
    result = calibration()
    intervals = 60 / 0.02
    for_position_error = result.quantile * np.sqrt(result.sensitivity[0, 0])
    assert for_position_error == pytest.approx(norm.isf(0.5 * 0.05 / intervals))


def test_gains_that_add_up_to_more_than_the_rate_are_refused():
    assert calibration(gain=4.9, period=0.1).stand_off > 0
    with pytest.raises(InputError, match="would overshoot"):
        calibration(gain=5.1, period=0.1)


@pytest.mark.parametrize("bridge", [0.0, 0.05])
def test_the_crossing_probability_matches_sampling(bridge):
    generator = np.random.default_rng(0)
    start, end = generator.multivariate_normal([1, 1], [[1, 0.96], [0.96, 1]], 400_000).T
    touches = 2 * start * end <= bridge * generator.exponential(size=len(start))
    sampled = ((start > 0) & touches).mean()
    derived = crossing_probability(mean=1, with_start=-0.04, change=0.08, bridge=bridge)
    assert derived == pytest.approx(sampled, rel=0.03)


def test_the_peak_response_is_the_peak_of_the_response():
    t = np.linspace(0, 5, 10_000)
    assert peak_response(1, 3) == pytest.approx(((np.exp(-t) - np.exp(-3 * t)) / 2).max(), rel=1e-5)
    assert peak_response(2, 2) == pytest.approx((t * np.exp(-2 * t)).max(), rel=1e-5)


def test_a_constant_bias_costs_one_tail_at_a_wall_and_its_whole_length_round_a_disc():
    noise = AxisNoise(position_bias=1e3)
    wall, ball = (calibrate_axis(noise, (2.0, 2.0), 0.02, 0.0, 0.05, 60.0, n) for n in (1, 3))
    assert wall.stand_off == pytest.approx(1e3 * norm.isf(0.05), rel=0.01)
    assert ball.stand_off >= 1e3 * chi.isf(0.05, 3)


@pytest.mark.parametrize("delay_ticks", [0, 3])
def test_the_clearance_s_autocovariance_is_that_of_the_simulated_loop(delay_ticks, monkeypatch):
    period = 0.2
    noise = AxisNoise(position_bias=3, velocity_bias=1, bias_time=2)
    asked = []
    monkeypatch.setattr(
        "stoch_cbf_ros.risk.calibration.windowed_quantile", lambda *args: asked.append(args) or 3
    )
    result = calibrate_axis.__wrapped__(noise, (1, 2), period, delay_ticks * period, 0.05, 60)
    clearances = pressed_clearances(noise, (1, 2), period, delay_ticks, ticks=300, runs=1000)[50:]
    for lag in (0, 1, 2, 5, 15):
        sampled = np.mean(clearances[lag:] * clearances[: len(clearances) - lag])
        assert sampled / result.variance == pytest.approx(asked[0][0][lag], abs=0.02)


def pressed_clearances(noise, gains, period, delay_ticks, ticks, runs):
    """Return the true clearances, less the stand-off, while the row is an equality."""
    generator = np.random.default_rng(0)
    step = noise.biases.transition(transition(period), period)
    process = noise.biases.process_covariance(noise.process_covariance(period), period)
    push = np.array([[period**2 / 2], [period], [0], [0]])
    variances = noise.sample_variances(period)
    gain = noise.steady_covariance_with(noise.biases, period) @ SENSOR_SLOPES.T / variances
    state = estimate = np.zeros((4, runs))
    under_way = [np.zeros(runs)] * delay_ticks
    clearances = []
    for _ in range(ticks):
        ahead = estimate
        for command in under_way:
            ahead = step @ ahead + push * command
        command, *under_way = *under_way, -np.prod(gains) * ahead[0] - sum(gains) * ahead[1]
        state = step @ state + push * command
        state += np.linalg.cholesky(process) @ generator.normal(size=(4, runs))
        estimate = step @ estimate + push * command
        white = np.sqrt(variances)[:, None] * generator.normal(size=(2, runs))
        estimate += gain @ (SENSOR_SLOPES @ (state - estimate) + white)
        clearances.append(state[0])
    return np.array(clearances)
