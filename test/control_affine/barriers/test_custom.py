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
        ({"shrink": 0.7}, 0.7),
        ({"shrink": lambda gamma: gamma**2}, 0.25),
    ],
)
def test_the_margin_comes_from_shrink_or_else_from_lipschitz(given, expected):
    barrier = sc.SymbolicBarrier(STATE, X, **given)
    assert barrier.shrink(0.5) == expected
    assert barrier.shrink(0.0) == 0


def test_lipschitz_beside_shrink_gets_a_warning_at_the_user_s_line():
    with pytest.warns(UserWarning, match="lipschitz") as said:
        assert sc.SymbolicBarrier(STATE, X, lipschitz=2, shrink=0.7).shrink(0.5) == 0.7
    assert said[0].filename == __file__


def test_a_barrier_of_one_s_own_is_placed_at_the_given_time():
    class Tide(sc.NumericBarrier):
        def derivatives(self, state, time=0.0):
            h, slope, curvature = super().derivatives(state)
            return h - time, slope, curvature

    tide = Tide(lambda x: x[0], lambda x: [1, 0], lambda x: [[0, 0], [0, 0]])
    assert sc.SafetyFilter(sc.System(POINT, [tide])).filter([5, 0], [0, 0], time=2).margin == 3


def test_a_list_of_expressions_gives_a_row_for_each():
    corner = sc.SymbolicBarrier(STATE, lambda x: [x[0], 2 * x[1]], lipschitz=2, name="corner")
    result = sc.SafetyFilter(sc.System(POINT, [corner]), gamma=0.1).filter([1, 2], [-9, -9])
    assert result.command == pytest.approx([-0.8, -1.9])
    assert result.binding == ["corner 0", "corner 1"]
    assert corner.derivatives([3.0, 1.0])[0] == 2


def test_no_expression_is_no_barrier_and_a_clf_has_only_one():
    with pytest.raises(sc.InputError, match="at least one"):
        sc.SymbolicBarrier(STATE, [])
    with pytest.raises(sc.InputError, match="one expression"):
        sc.Lyapunov.symbolic(STATE, [X**2, Y**2])
