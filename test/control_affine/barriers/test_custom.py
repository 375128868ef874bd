import pytest
import sympy as sp

import stoch_cbf_ros as sc

from support.control_affine import POINT

X, Y = STATE = sp.symbols("x y")


def test_an_uncertain_state_needs_a_bound_on_the_slope():
    system = sc.System(POINT, [sc.SymbolicBarrier(STATE, X)], sc.state_sensor(POINT, 1))
    with pytest.raises(sc.InputError, match="needs lipschitz"):
        sc.SafetyFilter(system, gamma=1)


@pytest.mark.parametrize(
    "given, expected",
    [
        ({"lipschitz": 2}, 1.0),
        ({"lipschitz": 2, "shrink": 0.7}, 0.7),
        ({"shrink": lambda gamma: gamma**2}, 0.25),
    ],
)
def test_the_margin_comes_from_shrink_or_else_from_lipschitz(given, expected):
    barrier = sc.SymbolicBarrier(STATE, X, **given)
    assert barrier.shrink(0.5) == expected
    assert barrier.shrink(0.0) == 0
