import pytest
import sympy as sp

import stoch_cbf_ros as sc

X, Y = STATE = sp.symbols("x y")
TO_GOAL = sc.Lyapunov.symbolic(STATE, (X - 5) ** 2 + Y**2, rate=1, weight=1e6)
NOISY_POINT = sc.single_integrator(2, noise=1.0)


def result_at_origin(barriers):
    system = sc.System(NOISY_POINT, barriers, lyapunov=TO_GOAL)
    return sc.SafetyFilter(system).filter([0, 0], [0, 0])


def test_the_clf_steers():
    assert result_at_origin([]).command == pytest.approx([2.7, 0], abs=1e-4)  # −10 u + ½·4 ≤ −25


def test_the_clf_yields_to_safety():
    result = result_at_origin([sc.HalfPlane([-1], -1)])
    assert result.status is sc.Status.MODIFIED
    assert result.binding == ["half-plane", "CLF"]
    assert result.command == pytest.approx([1, 0])
