import numpy as np
import pytest
import sympy as sp
from scipy.linalg import expm

import stoch_cbf_ros as sc

from support.control_affine import UNICYCLE, finite_differences

INTEGRATORS = [
    make(dimensions)
    for make in (sc.single_integrator, sc.double_integrator)
    for dimensions in (1, 2, 3)
]


@pytest.mark.parametrize("model", [UNICYCLE, *INTEGRATORS])
def test_the_jacobian_matches_finite_differences(model):
    generator = np.random.default_rng(0)
    at = generator.normal(size=model.states)
    command = generator.normal(size=model.inputs)
    expected = finite_differences(lambda x: model.drift(x, command), at)
    np.testing.assert_allclose(model.jacobian(at, command), expected, atol=1e-8)


def test_a_fast_oscillation_is_integrated_accurately():
    dynamics = np.array([[0, 1], [-(160**2), -2.0]])
    model = sc.Model.linear(dynamics, [[0], [1]])
    ekf = sc.Ekf(model, sc.position_sensor(model, 1), [0.01, 0], np.zeros((2, 2)))
    ekf.predict([0], 1.0)
    np.testing.assert_allclose(ekf.estimate.state, expm(dynamics) @ [0.01, 0], rtol=0.03)


def test_a_stiff_plant_is_sampled_exactly():
    decay = 300.0
    model = sc.Model.linear([[-decay]], [[1]], sigma=2.0)
    step, process = model.linearised(np.zeros(1), np.zeros(1), 0.02)
    assert step.item() == pytest.approx(np.exp(-decay * 0.02))
    assert process.item() == pytest.approx(2.0**2 * (1 - step.item() ** 2) / (2 * decay))


def test_a_constant_force_makes_a_model_not_linear():
    _, speed = state = sp.symbols("height speed")
    assert sc.Model.symbolic(state, f=[speed, 0], g=[0, 1]).matrices is not None
    assert sc.Model.symbolic(state, f=[speed, -9.81], g=[0, 1]).matrices is None


def test_f_needs_a_row_for_each_state():
    state = sp.symbols("a b")
    with pytest.raises(sc.InputError, match="f must have a row for each of 2"):
        sc.Model.symbolic(state, f=[state[0]], g=[1, 0])
