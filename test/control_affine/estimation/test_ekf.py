import numpy as np
import pytest
import sympy as sp
from scipy.stats import chi2

import stoch_cbf_ros as sc
from stoch_cbf_ros.control_affine.simulator.plant import ModelPlant

from support.control_affine import LANDMARKS, ROBOT, UNICYCLE

SLIDER = sc.single_integrator(1, noise=0.01)


def slider_ekf():
    return sc.Ekf(SLIDER, sc.state_sensor(SLIDER, 0.01), state=[0], covariance=[[1e-4]])


def test_it_is_consistent_at_uneven_times_and_across_pi():
    system = sc.System(
        UNICYCLE, [], LANDMARKS, start=[0, 0, 3.0], start_covariance=0.01 * np.eye(3)
    )
    command = np.array([0.5, 0.4])
    runs = 40
    squared_errors = 0.0
    for seed in range(runs):
        plant = ModelPlant(system, seed, horizon=9)
        ekf = sc.Ekf(UNICYCLE, LANDMARKS, *system.initial())
        for ticks in np.random.default_rng(seed).integers(1, 6, 20):
            for _ in range(ticks):
                plant.step(command)
            ekf.predict(command, ticks / system.rate)
            assert ekf.update(plant.measurement[0])
        _, _, heading = ekf.estimate.state
        assert -np.pi <= heading < 0
        error = plant.state.ravel() - ekf.estimate.state
        squared_errors += error @ np.linalg.solve(ekf.estimate.covariance, error)
    assert chi2.ppf(0.001, 3 * runs) < squared_errors < chi2.isf(0.001, 3 * runs)


def test_a_heading_that_is_measured_beyond_pi_is_close():
    ekf = sc.Ekf(UNICYCLE, sc.state_sensor(UNICYCLE, 0.01), [0, 0, 3.1], 0.01 * np.eye(3))
    assert ekf.update([0, 0, -3.1])
    assert -np.pi < ekf.estimate.state[2] < -3.1


def test_the_gate_rejects_a_spike_but_follows_a_lasting_jump():
    ekf = slider_ekf()
    assert not ekf.update([3.0])
    assert ekf.update([0.0])
    assert not ekf.update([np.nan])
    for _ in range(8):
        ekf.update([3.0])
    assert ekf.estimate.state[0] == pytest.approx(3, abs=0.01)


@pytest.mark.parametrize("scale, contradicted", [(1, False), (3, True)])
def test_it_notices_more_noise_than_is_configured(scale, contradicted):
    ekf = slider_ekf()
    for sample in np.random.default_rng(0).normal(0, scale * 0.01 * np.sqrt(50), (100, 1)):
        ekf.predict([0], 0.02)
        ekf.update(sample)
    assert ekf.estimate.noise_contradicted == contradicted


@pytest.mark.parametrize("scale", [0.5, 1, 2, 3])
def test_the_estimate_widens_to_the_observed_noise_and_never_narrows(scale):
    sensor = sc.state_sensor(SLIDER, 0.01)
    widening, fixed = (
        sc.Ekf(SLIDER, sensor, [0], [[1e-4]], gate=0, widen_to_noise=wish) for wish in (True, False)
    )
    for sample in np.random.default_rng(0).normal(0, scale * 0.01 * np.sqrt(50), (400, 1)):
        for ekf in (widening, fixed):
            ekf.predict([0], 0.02)
            ekf.update(sample)
    assert widening.widening == pytest.approx(max(scale, 1), rel=0.2 * (scale > 1))
    assert fixed.estimate.noise_contradicted == (scale > 1)
    for field, power in {"state": 0, "gain": 0, "covariance": 2, "diffusion": 2}.items():
        expected = widening.widening**power * getattr(fixed.estimate, field)
        np.testing.assert_allclose(getattr(widening.estimate, field), expected)


def test_spikes_that_the_gate_keeps_out_do_not_widen_the_estimate():
    ekf = slider_ekf()
    samples = np.random.default_rng(0).normal(0, 0.01 * np.sqrt(50), (500, 1))
    samples[::10] = 3.0
    for sample in samples:
        ekf.predict([0], 0.02)
        ekf.update(sample)
    assert ekf.gate.rejected == 50
    assert ekf.widening == 1


def test_the_gate_opens_to_the_observed_noise():
    ekf = slider_ekf()
    used = []
    for sample in np.random.default_rng(0).normal(0, 10 * 0.01 * np.sqrt(50), (600, 1)):
        ekf.predict([0], 0.02)
        used.append(ekf.update(sample))
    assert all(used[300:])
    assert ekf.widening == pytest.approx(10, rel=0.2)


@pytest.mark.parametrize("bias_time", [0.1, 1.0])
@pytest.mark.parametrize("declared", [True, False])
def test_it_flags_a_correlation_unless_that_is_declared(bias_time, declared):
    """The samples' variance is as configured, but half of it is correlated."""
    correlated = sc.state_sensor(SLIDER, 0.01 / np.sqrt(2), bias=0.05, bias_time=bias_time)
    system = sc.System(SLIDER, [], correlated if declared else sc.state_sensor(SLIDER, 0.01))
    run = sc.simulate(system, sc.SafetyFilter(system), 10.0, true_sensor=correlated)
    assert any(sc.Lapse.NOISE_CONTRADICTED in result.lapses for result in run.results) != declared


def test_a_prediction_that_is_not_finite_is_refused_and_changes_nothing():
    (x,) = state = sp.symbols("x:1")
    model = sc.Model.symbolic(state, f=[sp.sqrt(x)], g=[1])
    ekf = sc.Ekf(model, sc.state_sensor(model, 1), [0.01], [[1.0]])
    with np.errstate(invalid="ignore"), pytest.raises(sc.InputError, match="NaN or infinity"):
        ekf.predict([-100], 0.02)
    assert ekf.estimate.state[0] == 0.01


def test_a_sensor_that_misses_the_position_is_refused():
    velocity_only = sc.position_sensor(ROBOT, 1, indices=[2, 3])
    with pytest.raises(sc.InputError, match="not detectable"):
        sc.Ekf(ROBOT, velocity_only, np.zeros(4), np.eye(4))


def test_it_equals_the_swarm_s_filter_and_gives_the_swarm_s_stand_off():
    model = sc.double_integrator(1, 1.0, 1.0)
    sensor = sc.state_sensor(model, 1.0)
    ekf = sc.Ekf(model, sensor, [0, 0], np.zeros((2, 2)))
    batched = sc.SwarmKalman(sc.AxisNoise(), 0.02, np.zeros((1, 2, 1)))
    for sample in np.random.default_rng(0).normal(size=(30, 2)):
        ekf.predict([1.0], 0.02)
        ekf.update(sample)
        batched.step(0.02, np.ones((1, 1)), sample.reshape(1, 2, 1))
    for field in ("state", "covariance", "gain", "diffusion"):
        expected = getattr(batched.estimate, field)
        np.testing.assert_allclose(
            getattr(ekf.estimate, field).ravel(), expected.ravel(), atol=1e-12
        )
    wall = sc.SafetyFilter(sc.System(model, [sc.HalfPlane([1], -50)], sensor), alpha=2)
    assert wall.filter(ekf.estimate, [0]).stand_off == pytest.approx(6.33, abs=0.005)


def test_a_refused_prediction_does_not_keep_its_command():
    ekf = sc.Ekf(UNICYCLE, LANDMARKS, [0, 0, 0], np.eye(3))
    before = ekf.estimate
    with pytest.raises(sc.InputError, match="command_covariance"):
        ekf.predict([9, 9], 0.1, command_covariance=-np.eye(2))
    np.testing.assert_array_equal(ekf.estimate.gain, before.gain)
