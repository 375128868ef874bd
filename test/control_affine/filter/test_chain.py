"""The three kinds of chain, against worked values, each other and the swarm's compiled rows."""

from dataclasses import replace

import numpy as np
import pytest
import sympy as sp
from scipy.linalg import block_diag

import stoch_cbf_ros as sc

from support.control_affine import (
    ANGLE,
    NUMERIC_PENDULUM,
    PENDULUM,
    PENDULUM_STATE,
    POINT,
    row_of,
)

A, B, C = sp.symbols("a b c")


def numeric_half_plane(normal, offset):
    """Return the same set as `HalfPlane`, given by Python functions."""
    return sc.NumericBarrier(
        h=lambda x: np.dot(normal, x) - offset,
        gradient=lambda x: normal,
        hessian=lambda x: np.zeros((len(x), len(x))),
        lipschitz=np.linalg.norm(normal),
    )


@pytest.mark.parametrize("model, tolerance", [(PENDULUM, 1e-9), (NUMERIC_PENDULUM, 1e-7)])
def test_the_row_of_degree_two(model, tolerance):
    row = row_of(model, sc.SymbolicBarrier(PENDULUM_STATE, 1 - ANGLE**2), [0.3, 0.4])
    assert row.chain[1] == pytest.approx(0.99 - 0.09 - 0.24, abs=1e-12)
    assert (row.coefficients[0], row.bound) == pytest.approx((-0.6, -0.2673121240), abs=tolerance)


@pytest.mark.parametrize(
    "barrier, tolerance",
    [
        (sc.SymbolicBarrier([A, B, C], 2 * A + 1, lipschitz=2), 1e-12),
        (numeric_half_plane([2, 0, 0], -1), 1e-3),
    ],
    ids=["symbolic", "numeric"],
)
def test_the_closed_form_equals_the_general_chain(barrier, tolerance):
    model = sc.Model.linear([[0, 1, 0], [-0.5, -0.2, 1], [0.3, 0, -1]], [[0], [0], [2]], 0.3)
    sensor = sc.position_sensor(model, 0.5)
    estimate = sc.Estimate.from_covariance([0.1, 0.2, -0.3], np.eye(3) + 0.2, sensor)
    closed = row_of(model, sc.HalfPlane([2], -1), estimate, sensor, gamma=0.2, alpha=[1, 2, 3])
    general = row_of(model, barrier, estimate, sensor, gamma=0.2, alpha=[1, 2, 3])
    assert len(closed.chain) == 3
    np.testing.assert_allclose(
        [*closed.chain, *closed.coefficients, closed.bound],
        [*general.chain, *general.coefficients, general.bound],
        atol=tolerance,
    )


@pytest.mark.parametrize(
    "barrier",
    [sc.HalfPlane([0, 1], 0), sc.SymbolicBarrier([A, B], 1 - B**2), numeric_half_plane([0, 1], 0)],
    ids=["linear", "symbolic", "numeric"],
)
def test_a_barrier_that_the_input_never_affects_is_refused(barrier):
    only_first_state_driven = sc.Model.linear(-np.eye(2), [[1], [0]])
    with pytest.raises(sc.InputError, match="can never affect"):
        sc.SafetyFilter(sc.System(only_first_state_driven, [barrier]))


def test_a_noise_that_was_replaced_reaches_the_row():
    disc = sc.SymbolicBarrier([A, B], 1 - A**2 - B**2)
    replaced = replace(POINT, sigma=lambda x: 0.5 * np.eye(2))
    expected = row_of(sc.single_integrator(2, 0.5), disc, [0.3, 0.4])
    assert row_of(replaced, disc, [0.3, 0.4]).bound == pytest.approx(expected.bound)


def test_a_numeric_chain_refuses_what_it_cannot_do():
    with pytest.raises(sc.InputError, match="moves, which needs a symbolic model"):
        sc.SafetyFilter(sc.System(NUMERIC_PENDULUM, [sc.MovingBall([3], 1)]))
    four_integrators = sc.Model.linear(np.eye(4, k=1), [[0], [0], [0], [1]])
    with pytest.raises(sc.InputError, match="within relative degree 3"):
        sc.SafetyFilter(sc.System(four_integrators, [numeric_half_plane([1, 0, 0, 0], 0)]))


def test_a_barrier_that_is_defined_only_near_the_start_is_accepted():
    barrier = sc.SymbolicBarrier([A, B], sp.sqrt(4 - (A - 500) ** 2 - B**2) - 1)
    safety_filter = sc.SafetyFilter(sc.System(POINT, [barrier], start=[500, 0]))
    assert safety_filter.filter([501.5, 0], [9, 0]).status is sc.Status.MODIFIED


def joint_system(arena):
    """Return the two agents of `arena` as one system, with the barriers of the first."""
    dimensions = arena.dimensions
    F, G, _ = sc.double_integrator(dimensions).matrices
    model = sc.Model.linear(block_diag(F, F), block_diag(G, G))
    *normal, offset = arena.walls[0]
    *centre, radius = arena.discs[0]
    second_position = range(2 * dimensions, 3 * dimensions)
    barriers = [
        sc.Separation(range(dimensions), second_position, arena.safe_distance),
        sc.HalfPlane(normal, offset),
        sc.KeepOutBall(centre, radius),
    ]
    return sc.System(model, barriers, sc.state_sensor(model, 1))


def joint_estimate(swarm):
    """Return a swarm's estimate as that of `joint_system`."""
    axes = np.eye(swarm.state.shape[-1])
    matrices = [
        block_diag(*(np.kron(matrix, axes) for matrix in of_each_agent))
        for of_each_agent in (swarm.covariance, swarm.gain, swarm.diffusion)
    ]
    return sc.Estimate(swarm.state.ravel(), *matrices)


@pytest.mark.parametrize("condition", ["zcbf", "rcbf"])
@pytest.mark.parametrize("dimensions", [2, pytest.param(3, marks=pytest.mark.slow)])
def test_the_compiled_swarm_rows_equal_the_symbolic_ones(condition, dimensions):
    wall = [*np.ones(dimensions), -60]
    disc = [*np.full(dimensions, 20.0), 2]
    arena = sc.Arena.create(2, dimensions, safe_distance=3.0, walls=wall, discs=disc)
    settings = sc.SwarmSettings(
        max_acceleration=1e9,
        condition=condition,
        gamma=0.7,
        alpha_0=1.5,
        alpha_1=0.8,
        rcbf_gain=0.8,
        braking_share=0,
    )
    symbolic = sc.SafetyFilter(joint_system(arena), condition, gamma=0.7, alpha=[1.5, 0.8])
    generator = np.random.default_rng(dimensions)
    for _ in range(20):
        state = generator.normal(size=(2, 2, dimensions))
        state[1, 0, 0] += 9  # moves the second agent clear of the first
        roots = generator.normal(size=(2, 2, 2))
        covariance = roots @ roots.transpose(0, 2, 1)
        estimate = sc.SwarmEstimate.from_covariance(state, covariance, sc.AxisNoise(), 0.02)
        _, compiled_rows = sc.SwarmFilter(arena, settings).rows(estimate)
        # The swarm goes on with the second agent's rows, which the joint system leaves out.
        for row, compiled in zip(
            symbolic.rows(joint_estimate(estimate)), compiled_rows, strict=False
        ):
            expected = [*row.coefficients[:dimensions], row.bound]
            np.testing.assert_allclose(compiled, expected, rtol=1e-9, atol=1e-9)
