"""The paper's rows, against values worked out independently."""

import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import block_diag
from scipy.stats import norm

import stoch_cbf_ros as sc

x1, x2 = X = sp.symbols("x1 x2")
PENDULUM = sc.Model.symbolic(X, [x2, -sp.sin(x1)], [0, 1], [0.1, 0.3])
NUMERIC = sc.Model.numeric(
    2,
    1,
    lambda x: [x[1], -np.sin(x[0])],
    lambda x: [[0], [1]],
    lambda x: np.diag([0.1, 0.3]),
    lambda x, u: [[0, 1], [-np.cos(x[0]), 0]],
)
ELLIPSE = sc.SymbolicBarrier(X, 1 - x1**2 - x2**2 - x1 * x2, shrink=0.25)
STRIP = sc.SymbolicBarrier(X, 1 - x1**2)
AT = np.array([0.3, 0.4])
K = np.array([[0.8], [0.5]])
ESTIMATE = sc.Estimate(AT, np.eye(2), K @ [[1, 0]], 0.04 * K @ K.T)


def row_of(model, barrier, state, sensor=None, **options):
    return sc.SafetyFilter(sc.System(model, [barrier], sensor), **options).rows(state)[0]


@pytest.mark.parametrize("model", [PENDULUM, NUMERIC])
@pytest.mark.parametrize(
    "condition, estimated, expected",
    [
        ("zcbf", False, (-1.1, -0.4550722273)),
        ("rcbf", False, (2.7714789620, -0.2862457329)),
        ("zcbf", True, (-1.1, -0.1184722273)),
        ("rcbf", True, (7.6177285319, -2.7596805951)),
    ],
)
def test_the_four_rows(model, condition, estimated, expected):
    sensor = sc.position_sensor(model, 0.2) if estimated else None
    state, gamma = (ESTIMATE, 0.1) if estimated else (AT, None)
    row = row_of(model, ELLIPSE, state, sensor, condition=condition, gamma=gamma)
    scale = (
        -1 / row.chain[-1] ** 2 if condition == "rcbf" else 1
    )  # the RCBF's is published times −1/h²
    assert (scale * row.coefficients[0], scale * row.bound) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("model, tolerance", [(PENDULUM, 1e-9), (NUMERIC, 1e-7)])
def test_the_row_of_degree_two(model, tolerance):
    row = row_of(model, STRIP, AT)
    assert row.chain[1] == pytest.approx(0.99 - 0.09 - 0.24, abs=1e-12)
    assert (row.coefficients[0], row.bound) == pytest.approx((-0.6, -0.2673121240), abs=tolerance)


def test_a_zcbf_is_not_safe_with_probability_one():
    """dx = u dt + dW, h = x and u = 0 meet the condition; yet x reaches zero from 1 within 5 s."""
    system = sc.System(
        sc.single_integrator(1, noise=1.0), [sc.HalfPlane([1.0], 0.0)], start=[1.0], rate=50
    )
    safety_filter = sc.SafetyFilter(system)
    assert all(safety_filter.filter([x], [0.0]).status is sc.Status.PASSED for x in (0, 1e-6, 1, 9))

    from stoch_cbf_ros.swarm.config import SwarmConfig
    from stoch_cbf_ros.swarm.simulator.plant import SwarmPlant

    agents = 40_000
    walkers = SwarmConfig(
        agents=agents,
        safe_distance=0,
        decentralized=True,
        layout_radius=1e-9,
        walls=(1, 0, -1),
        velocity_noise=0,
        rate=5,
    )
    plant = SwarmPlant(walkers)
    for _ in range(25):
        plant.step(np.zeros((agents, 2)))
    assert 2 * norm.cdf(-1 / np.sqrt(5)) == pytest.approx(0.655, abs=5e-4)
    assert (plant.obstacle_clearances < 0).mean() == pytest.approx(0.655, abs=0.008)


@pytest.mark.parametrize("numeric", [False, True])
def test_the_closed_form_equals_the_general_chain(numeric):
    dynamics = np.array([[0, 1, 0], [-0.5, -0.2, 1], [0.3, 0, -1]])
    model, x = sc.Model.linear(dynamics, [[0], [0], [2]], 0.3), sp.symbols("a b c")
    general = sc.SymbolicBarrier(x, 2 * x[0] + 1, lipschitz=2)
    if numeric:
        general = sc.NumericBarrier(
            lambda s: 2 * s[0] + 1, lambda s: [2, 0, 0], lambda s: np.zeros((3, 3)), 2
        )
    sensor = sc.position_sensor(model, 0.5)
    estimate = sc.Estimate.from_covariance([0.1, 0.2, -0.3], np.eye(3) + 0.2, sensor)
    one, other = (
        row_of(model, barrier, estimate, sensor, gamma=0.2, alpha=[1, 2, 3])
        for barrier in (sc.HalfPlane([2], -1), general)
    )
    assert len(one.chain) == 3
    np.testing.assert_allclose(
        [*one.chain, *one.coefficients, one.bound],
        [*other.chain, *other.coefficients, other.bound],
        atol=1e-3 if numeric else 1e-12,
    )


@pytest.mark.parametrize("condition", ["zcbf", "rcbf"])
@pytest.mark.parametrize("dimensions", [2, 3])
def test_the_compiled_swarm_rows_equal_the_symbolic_ones(condition, dimensions):
    d, generator = dimensions, np.random.default_rng(dimensions)
    arena = sc.Arena.create(2, d, 3.0, walls=[*[1.0] * d, -60], discs=[*[20.0] * d, 2])
    settings = sc.SwarmSettings(
        1e9,
        condition=condition,
        gamma=0.7,
        alpha_0=1.5,
        alpha_1=0.8,
        rcbf_gain=0.8,
        braking_share=0,
    )
    single = sc.double_integrator(d).matrices
    model = sc.Model.linear(np.kron(np.eye(2), single[0]), np.kron(np.eye(2), single[1]))
    barriers = [
        sc.Separation(range(d), range(2 * d, 3 * d), 3.0),
        sc.HalfPlane(arena.walls[0, :-1], arena.walls[0, -1]),
        sc.KeepOutBall([20.0] * d, 2),
    ]
    plain = sc.SafetyFilter(
        sc.System(model, barriers, sc.state_sensor(model, 1)), condition, 0.7, alpha=[1.5, 0.8]
    )
    for _ in range(20):
        state, roots = generator.normal(size=(2, 2, d)), generator.normal(size=(2, 2, 2))
        state[1, 0, 0] += 9
        estimate = sc.SwarmEstimate.from_covariance(
            state, roots @ roots.transpose(0, 2, 1), sc.AxisNoise(), 0.02
        )
        joint = [
            block_diag(*(np.kron(m, np.eye(d)) for m in matrices)) for matrices in estimate[1:4]
        ]
        expected = plain.rows(sc.Estimate(state.ravel(), *joint))
        for row, line in zip(
            expected, sc.SwarmFilter(arena, settings).rows(estimate)[1], strict=False
        ):
            np.testing.assert_allclose(
                line, [*row.coefficients[:d], row.bound], rtol=1e-9, atol=1e-9
            )


ROBOT = sc.double_integrator(2, 0.1, 0.2)
BARRIERS = [sc.KeepOutBall([2, 0], 1), sc.Polytope.box([-4, -4], [4, 4]), sc.SpeedLimit(3, [2, 3])]
FILTERS = [
    sc.SafetyFilter(
        sc.System(ROBOT, BARRIERS, limits=([-2, -3], [4, 3])),
        condition,
        solver=solver,
        class_k=kind,
    )
    for condition, solver, kind in [
        ("zcbf", "auto", "linear"),
        ("rcbf", "auto", "tanh"),
        ("zcbf", "daqp", "cubic"),
        ("rcbf", "osqp", "sqrt"),
    ]
]


def vectors(size, limit):
    return st.lists(st.floats(-limit, limit), min_size=size, max_size=size).map(np.array)


@given(st.sampled_from(FILTERS), vectors(4, 5), vectors(2, 8))
def test_the_output_meets_its_rows_and_limits_or_says_that_it_does_not(
    safety_filter, state, nominal
):
    result, rows = safety_filter.filter(state, nominal), safety_filter.rows(state)

    def meets(command, tolerance):
        return all(
            r.coefficients @ command >= r.bound - tolerance * (1 + abs(r.bound)) for r in rows
        )

    assert (result.command >= [-2, -3]).all() and (result.command <= [4, 3]).all()
    assert meets(result.command, 1e-6) or result.status in (sc.Status.INFEASIBLE, sc.Status.STOPPED)
    if meets(nominal, 0) and (nominal >= [-2, -3]).all() and (nominal <= [4, 3]).all():
        assert result.status is sc.Status.PASSED
        assert (result.command == nominal).all()


QUIET = sc.SafetyFilter(
    sc.System(sc.double_integrator(2), [sc.KeepOutBall([6, 0], 1)]), alpha=[2, 3]
)


@given(vectors(4, 5), vectors(2, 8))
def test_zero_noise_gives_the_deterministic_cbf(state, nominal):
    offset, velocity = state[:2] - [6, 0], state[2:]
    distance = np.linalg.norm(offset)
    normal = offset / distance
    rate = normal @ velocity
    least = -(velocity @ velocity - rate**2) / distance - 5 * rate - 6 * (distance - 1)
    expected = nominal + max(least - normal @ nominal, 0) * normal
    np.testing.assert_allclose(QUIET.filter(state, nominal).command, expected, atol=1e-5)
