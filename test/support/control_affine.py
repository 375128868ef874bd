"""Small systems, and helpers, that the tests of `control_affine` and `fixed_rate` share."""

import numpy as np
import sympy as sp

import stoch_cbf_ros as sc

POINT = sc.single_integrator(2)
ROBOT = sc.double_integrator(2, position_noise=0.1, velocity_noise=0.2)
UNICYCLE = sc.unicycle(position_noise=0.02, heading_noise=0.05)
LANDMARKS = sc.range_bearing_sensor(UNICYCLE, [[3, 1], [-2, 4]], 0.02, 0.01)

ANGLE, RATE = PENDULUM_STATE = sp.symbols("angle rate")
PENDULUM = sc.Model.symbolic(PENDULUM_STATE, f=[RATE, -sp.sin(ANGLE)], g=[0, 1], sigma=[0.1, 0.3])
NUMERIC_PENDULUM = sc.Model.numeric(
    states=2,
    inputs=1,
    f=lambda x: [x[1], -np.sin(x[0])],
    g=lambda x: [[0], [1]],
    sigma=lambda x: np.diag([0.1, 0.3]),
    jacobian=lambda x, u: [[0, 1], [-np.cos(x[0]), 0]],
)

# A kinematic bicycle. Its inputs are the acceleration and the slip angle.
_, _, _HEADING, _SPEED = _BICYCLE_STATE = sp.symbols("x y heading speed")
_AHEAD, _LEFT = _SPEED * sp.cos(_HEADING), _SPEED * sp.sin(_HEADING)
BICYCLE = sc.Model.symbolic(
    _BICYCLE_STATE,
    f=[_AHEAD, _LEFT, 0, 0],
    g=[[0, -_LEFT], [0, _AHEAD], [0, _SPEED / 1.5], [1, 0]],
    sigma=0.005,
    angles=[2],
)

# A cart on a rail, with a wall at position 0. Its state, (position, velocity), is known.
CART = sc.System(
    sc.double_integrator(1), [sc.HalfPlane([1], 0, name="wall")], limits=(-5, 5), start=[100, 0]
)
TICK = 20_000_000  # the cart's period [ns]


def cart_estimate(position=100.0, velocity=1.0):
    """Return a known state of the cart, laid out as the messages carry it."""
    zero = np.zeros((1, 2, 2))
    return sc.SwarmEstimate(np.array([[[position], [velocity]]]), zero, zero, zero)


def finite_differences(function, at):
    """Return the Jacobian of `function` at the state `at`, by central differences."""
    step = 1e-6
    columns = [
        (np.asarray(function(at + move)) - function(at - move)) / (2 * step)
        for move in step * np.eye(len(at))
    ]
    return np.array(columns).T


def row_of(model, barrier, state, sensor=None, **options):
    """Return the row that a filter with these `options` makes of one barrier at `state`."""
    (row,) = sc.SafetyFilter(sc.System(model, [barrier], sensor), **options).rows(state)
    return row
