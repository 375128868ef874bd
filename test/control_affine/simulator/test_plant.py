import numpy as np
import pytest
import sympy as sp
from scipy.stats import norm

import stoch_cbf_ros as sc
from stoch_cbf_ros.control_affine.simulator.plant import ModelPlant

from support.control_affine import CART


def test_state_dependent_noise_is_simulated_in_ito_s_sense():
    """After 1 s of dx = x/2 dV from x = 1, log x has the mean −1/8 and the deviation 1/2."""
    (x,) = state = sp.symbols("x:1")
    model = sc.Model.symbolic(state, f=[0], g=[1], sigma=0.5 * x)
    system = sc.System(model, [], start=[1.0], rate=20)
    ends = [sc.simulate(system, None, 1.05, seed).states[-1, 0] for seed in range(150)]
    assert np.mean(np.log(ends)) == pytest.approx(-0.125, abs=0.1)
    assert np.std(np.log(ends)) == pytest.approx(0.5, abs=0.08)


def test_a_violation_between_two_samples_counts():
    """By reflection, a walk touches a wall twice as often as it ends beyond it."""
    tick_deviation = np.sqrt(0.02)
    walker = sc.single_integrator(1, noise=1.0)
    system = sc.System(walker, [sc.HalfPlane([1], 0)], start=[0.5 * tick_deviation])
    touched = []
    for seed in range(300):
        plant = ModelPlant(system, seed, horizon=1)
        plant.step(np.zeros(1))
        touched.append(plant.min_clearance < 0)
    assert np.mean(touched) == pytest.approx(2 * norm.cdf(-0.5), abs=0.09)


def test_a_bias_has_its_size_and_its_time():
    still = sc.single_integrator(2)
    sensor = sc.state_sensor(still, 1e-9, bias=[0.5, 2.0], bias_time=[0.1, np.inf])
    system = sc.System(still, [], sensor, rate=10)
    samples = []
    for seed in range(600):
        plant = ModelPlant(system, seed, horizon=1)
        first = plant.measurement[0]
        plant.step(np.zeros(2))
        samples.append([first, plant.measurement[0]])
    np.testing.assert_allclose(np.std(samples, axis=0), [[0.5, 2.0]] * 2, rtol=0.1)
    wandering, constant = np.transpose(samples)
    assert np.corrcoef(wandering)[0, 1] == pytest.approx(np.exp(-1), abs=0.1)
    np.testing.assert_allclose(*constant, atol=1e-6)


def test_the_plant_keeps_its_limits():
    plant = ModelPlant(CART, seed=0, horizon=1)
    plant.step(np.array([99.0]))
    assert plant.applied.item() == 5
