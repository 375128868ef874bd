"""A tape's values and derivatives, against those of sympy."""

import numpy as np
import pytest
import sympy as sp

from stoch_cbf_ros.control_affine.models.symbolic import compile_matrices, state_symbols
from stoch_cbf_ros.control_affine.tape.conversion import FUNCTIONS, NotCompilableError
from stoch_cbf_ros.control_affine.tape.derivatives import TapedDerivatives

X, Y = STATE = state_symbols(2)
INNER = X * Y / 2 + X / 3
OF_TWO = (sp.Pow, sp.Min, sp.Max, sp.atan2)
EXPRESSIONS = [
    *(function(INNER) for function in FUNCTIONS if function not in OF_TWO),
    *(function(X**2 + 1, Y - X) for function in OF_TWO),
    *(INNER**power for power in (2, 5, -1, -3, 0.5, -0.5, 1.5, -2.5, 0.3, 40)),
    sp.Max(X, Y, X * Y, 0.1),
    sp.Heaviside(X) * Y**2,
    sp.Piecewise((sp.sqrt(X), (X > 0) & (Y <= 0.5)), (X * Y, (X < -0.5) | (Y >= 0)), (2, True)),
    sp.pi * sp.sqrt(2) * X - sp.E * X * X + X * (X + Y) * (X + Y),
    sp.Integer(3),
    Y,
]


def by_sympy(expression):
    slope = sp.Matrix([expression]).jacobian(STATE).T
    return compile_matrices([STATE], [sp.Matrix([expression]), slope, slope.jacobian(STATE)])


@pytest.mark.parametrize("expression", EXPRESSIONS, ids=str)
def test_the_value_the_gradient_and_the_hessian_are_sympy_s(expression):
    taped = TapedDerivatives(expression, 2, [])
    reference = by_sympy(expression)
    compared = 0
    for at in np.random.default_rng(0).uniform(-1, 1, (20, 2)):
        with np.errstate(all="ignore"):
            expected = reference(at)
            got = taped(at, [])
        assert np.isnan(got[0]) == np.isnan(expected[0])
        if np.isfinite(expected[0]):
            compared += 1
            for ours, theirs in zip(got, expected, strict=True):
                np.testing.assert_allclose(ours, theirs, rtol=1e-9, atol=1e-12)
    assert compared >= 5


def test_a_power_above_one_has_a_slope_at_zero():
    with np.errstate(all="ignore"):
        _, slope, _ = TapedDerivatives(X**1.5, 2, [])(np.zeros(2), [])
    assert not slope.any()


@pytest.mark.parametrize("function", [sp.Min, sp.Max])
def test_nan_is_not_lost_in_a_minimum_or_a_maximum(function):
    with np.errstate(all="ignore"):
        value, _, _ = TapedDerivatives(function(sp.log(X), Y), 2, [])(np.array([-1.0, 0.0]), [])
    assert np.isnan(value)


def test_a_sum_of_more_terms_than_python_can_recurse_is_differentiated():
    expression = sp.Add(*(sp.Mul(X + k, Y, evaluate=False) for k in range(1500)), evaluate=False)
    _, slope, _ = TapedDerivatives(expression, 2, [])(np.array([0.0, 2.0]), [])
    assert slope.ravel().tolist() == [3000, sum(range(1500))]


def test_a_function_without_an_operation_is_named():
    with pytest.raises(NotCompilableError, match="asinh"):
        TapedDerivatives(sp.asinh(X), 2, [])
