from dataclasses import replace

import numpy as np
import pytest
import sympy as sp

import stoch_cbf_ros as sc

from support.logs import LANDMARKS, RATE, landmark_log, slider, slider_log

SLIDER_NOISES = {"position process noise": 0.05, "position sensor noise": 0.02}


def assert_found(fit, expected):
    """Each value must be within 1.5 times its 95 % interval of the truth, and that be narrow."""
    assert list(fit.values) == list(expected)
    for name, (value, low, high) in fit.values.items():
        assert value * (low / value) ** 1.5 < expected[name] < value * (high / value) ** 1.5, name
        assert high < 2 * low, name


@pytest.mark.parametrize("process, white", [(5, 0.0002), (0.0005, 2), (0.0005, 0.0002)])
def test_it_finds_white_noises_from_a_guess_that_is_off_by_100(process, white):
    fit = sc.fit_noise(*slider(process, white), sc.Log(**slider_log(count=800)), RATE)
    assert_found(fit, SLIDER_NOISES)
    assert fit.model.matrices.sigma.item() == pytest.approx(fit.values["position process noise"][0])
    assert fit.sensor.noise_density.item() == pytest.approx(0.02**2, rel=0.2)
    assert not fit.warnings
    assert "position sensor noise" in str(fit)


@pytest.mark.parametrize("to_truth", [False, True])
def test_outliers_do_not_pass_for_noise(to_truth):
    log = sc.Log(**slider_log(spikes=0.15))
    fit = sc.fit_noise(*slider(1, 1), log, RATE, to_truth=to_truth)
    values = {name: value for name, (value, _, _) in fit.values.items()}
    assert values == pytest.approx(SLIDER_NOISES, rel=0.2)
    assert "of the samples are outliers" in fit.warnings[0]


@pytest.mark.parametrize("column", ["samples", "truth"])
def test_the_largest_float_counts_as_a_missing_value(column):
    def fit_with(value):
        arguments = slider_log(count=200)
        arguments[column][50] = value
        return sc.fit_noise(*slider(1, 1), sc.Log(**arguments), RATE, to_truth=True).values

    assert fit_with(np.finfo(float).max) == fit_with(np.nan)


def test_a_likelihood_that_overflows_does_not_give_the_guess_back():
    arguments = slider_log(count=200)
    arguments["commands"][50] = 1e200
    with np.errstate(all="ignore"), pytest.raises(sc.InputError, match="an absurd command"):
        sc.fit_noise(*slider(), sc.Log(**arguments), RATE)


def test_it_finds_each_landmark_s_bias_though_some_sightings_are_of_another():
    model = sc.unicycle(0.1, 0.1)
    sensor = sc.range_bearing_sensor(model, LANDMARKS, 0.1, 0.1, range_bias=0.01, bias_time=30)
    log = landmark_log(misread=[*range(7, 2000, 30), *range(500, 520)])
    fit = sc.fit_noise(model, sensor, log, RATE)
    expected = {
        "position process noise": 0.02,
        "heading process noise": 0.03,
        "range sensor noise": 0.01,
        "bearing sensor noise": 0.003,
        "range bias": 0.1,
        "range bias time": 3.0,
    }
    assert_found(fit, expected)
    assert sc.check_noise(fit.model, fit.sensor, landmark_log(seed=1), RATE).beyond_radius < 0.005


def test_a_constant_bias_on_the_only_sensor_takes_the_truth_of_several_runs():
    logs = [sc.Log(**slider_log(seed, count=60, bias=0.2)) for seed in range(25)]
    guess = slider(1, 1, bias=0.01)
    blind = sc.fit_noise(*guess, logs, RATE)
    assert blind.values["position bias"].value == pytest.approx(0.01, rel=0.2)
    assert "hardly determines the position bias" in blind.warnings[0]
    assert "the true error is beyond" in blind.warnings[1]

    fit = sc.fit_noise(*guess, logs, RATE, to_truth=True)
    assert_found(fit, SLIDER_NOISES | {"position bias": 0.2})
    assert fit.sensor.bias_time.item() == np.inf
    assert fit.check.beyond_radius <= 0.001


def test_a_fit_to_the_truth_covers_errors_that_the_noises_do_not_explain():
    arguments = slider_log()
    arguments["truth"][700:730] += 0.3
    fit = sc.fit_noise(*slider(), sc.Log(**arguments), RATE, to_truth=True)
    assert fit.tail_factor > 2
    assert fit.check.beyond_radius < 0.002


def test_it_warns_of_a_bias_that_the_guess_lacks():
    log = sc.Log(**slider_log(count=600, process=0, bias=0.2, bias_time=1.0))
    fit = sc.fit_noise(*slider(process=0), log, RATE)
    assert list(fit.values) == ["position sensor noise"]
    assert any("not white" in warning for warning in fit.warnings)


def test_it_fits_a_user_s_model_with_two_sensors_at_their_own_rates():
    angle, rate = state = sp.symbols("angle rate")

    def pendulum(sigma):
        return sc.Model.symbolic(state, f=[rate, -sp.sin(angle) - rate], g=[0, 1], sigma=[0, sigma])

    model = pendulum(0.3)
    system = sc.System(model, [], sc.state_sensor(model, [0.002, 0.01]), planner=lambda _: 0.5)
    run = sc.simulate(system, None, 20.0)
    samples = run.samples.copy()
    samples[np.arange(len(samples)) % 5 > 0, 0] = np.nan
    sensors = [sc.position_sensor(model, 1, [0]), sc.position_sensor(model, 1, [1])]
    log = sc.Log(run.times, samples, run.commands, *system.initial())
    fit = sc.fit_noise(pendulum(1.0), sensors, log, rate=[10, 50])
    expected = {
        "rate process noise": 0.3,
        "angle [0] sensor noise": 0.002 * np.sqrt(5),
        "rate [1] sensor noise": 0.01,
    }
    assert_found(fit, expected)
    assert sc.Ekf(fit.model, fit.sensor, [0, 0], np.eye(2), [10, 50]).compiled


def test_python_functions_give_the_same_fit():
    model = sc.Model.numeric(
        1, 1, lambda x: [0], lambda x: [[1]], lambda x: [[1]], lambda x, u: [[0]]
    )
    sensor = sc.Sensor.numeric(1, lambda x: x, lambda x: [[1]], 1)
    log = sc.Log(**slider_log(count=60))
    plain = sc.fit_noise(model, sensor, log, RATE)
    compiled = sc.fit_noise(*slider(1, 1), log, RATE)
    np.testing.assert_allclose([*plain.values.values()], [*compiled.values.values()], rtol=1e-3)


def test_kinds_say_which_noises_are_one():
    model = sc.single_integrator(2, 0.1)
    sensor = sc.state_sensor(model, 0.01)
    system = sc.System(model, [], sensor)
    run = sc.simulate(system, None, 10.0, true_sensor=sc.state_sensor(model, [0.01, 0.03]))
    log = sc.Log(run.times, run.samples, run.commands, *system.initial())
    fit = sc.fit_noise(model, replace(sensor, kinds=("east", "north")), log, system.rate)
    expected = {
        "position process noise": 0.1,
        "east sensor noise": 0.01,
        "north sensor noise": 0.03,
    }
    assert_found(fit, expected)
    with pytest.raises(sc.InputError, match="a name for each of 2 channels"):
        replace(sensor, kinds=("east",))


@pytest.mark.parametrize(
    "changes, options, message",
    [
        ({"truth": None}, {"to_truth": True}, "to_truth needs a log with truth"),
        ({}, {}, "has 12 measured values; 2 noises take at least 20"),
        ({"commands": np.zeros((12, 2))}, {}, "commands have 2 inputs; the model has 1"),
        ({"samples": np.zeros((12, 3))}, {}, "samples have 3 channels; the sensors have 1"),
        ({"start": [0, 0], "start_covariance": np.eye(2), "truth": None}, {}, "start has 2 states"),
    ],
)
def test_a_log_that_does_not_suit_is_explained(changes, options, message):
    log = sc.Log(**slider_log(count=12) | changes)
    with pytest.raises(sc.InputError, match=message):
        sc.fit_noise(*slider(), log, RATE, **options)
