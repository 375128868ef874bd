"""What every ready-made barrier must get right."""

import numpy as np
import pytest
import sympy

import stoch_cbf_ros as sc

from support.control_affine import POINT, finite_differences

BARRIERS = [
    sc.HalfPlane([1, -2], 0.5),
    sc.Polytope([[1, 1], [-1, 3]], [0, 1], indices=[1, 3]),
    sc.KeepOutBall([1, 2], 0.5),
    sc.MovingBall([1, 2], 0.5, [1, 0]),
    sc.StayInBall([0.5, 0, 1], 3),
    sc.SpeedLimit(2, [2, 3]),
    sc.Separation([0, 1], [2, 3], 1),
]
PARTS = [part for barrier in BARRIERS for part in barrier.parts()]


def class_name(barrier):
    return type(barrier).__name__


@pytest.mark.parametrize("barrier", BARRIERS, ids=class_name)
def test_derivatives_match_finite_differences(barrier):
    for at in np.random.default_rng(0).normal(size=(5, 4)):
        _, slope, curvature = barrier.derivatives(at)
        expected_slope = finite_differences(lambda x: barrier.derivatives(x)[0], at)
        expected_curvature = finite_differences(lambda x: barrier.derivatives(x)[1], at)
        np.testing.assert_allclose(slope, expected_slope, atol=1e-7)
        np.testing.assert_allclose(curvature, expected_curvature, atol=1e-6)


@pytest.mark.parametrize("barrier", PARTS, ids=class_name)
def test_shrink_is_the_largest_value_within_gamma_of_the_boundary(barrier):
    gamma = 0.3
    on_boundary = np.array([0.3, 0.1, 0.9, 1.2])
    for _ in range(30):  # Newton's method for h = 0
        value, slope, _ = barrier.derivatives(on_boundary)
        on_boundary = on_boundary - value * slope / (slope @ slope)
    directions = np.vstack([slope, np.random.default_rng(0).normal(size=(200, 4))])
    nearby = on_boundary + gamma * directions / np.linalg.norm(directions, axis=1, keepdims=True)
    assert max(barrier.derivatives(x)[0] for x in nearby) == pytest.approx(barrier.shrink(gamma))


def test_indices_beyond_the_state_are_refused():
    with pytest.raises(sc.InputError, match="second must be indices"):
        sc.SafetyFilter(sc.System(POINT, [sc.Separation([0, 1], [2, 3], 1)]))


def test_one_barrier_serves_models_of_different_sizes():
    wall = sc.HalfPlane([1], -2)
    for states in (2, 4, 2):
        value, slope, _ = wall.derivatives(np.zeros(states))
        assert (value, *slope) == (2, *np.eye(states)[0])


@pytest.mark.parametrize("kind", ["polytope", "formulas"])
def test_gains_that_are_set_on_a_barrier_of_several_rows_reach_its_rows(kind):
    x = sympy.Symbol("x")
    wall = (
        sc.Polytope.box([-1], [1])
        if kind == "polytope"
        else sc.SymbolicBarrier([x], [1 - x, x + 1])
    )
    wall.alpha = 3.0
    system = sc.System(sc.Model.symbolic([x], f=[0], g=[[1]]), [wall], rate=1000.0)
    assert sc.SafetyFilter(system).filter([0.5], [9.0]).command == pytest.approx([1.5], rel=0.01)
