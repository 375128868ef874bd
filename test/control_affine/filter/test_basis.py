import pytest
import sympy as sp

import stoch_cbf_ros as sc

from support.control_affine import LANDMARKS, ROBOT, UNICYCLE

X, Y, _, _ = STATE = sp.symbols("x y east north")
GPS = sc.position_sensor(ROBOT, 0.02)
BEACON = sc.range_bearing_sensor(ROBOT, [[3, 1]], 0.1, 0.1, heading=None)
WALL = sc.HalfPlane([1, 0], 0)


@pytest.mark.parametrize(
    "model, barrier, sensor, opening",
    [
        (ROBOT, WALL, GPS, "a derived"),
        (ROBOT, sc.KeepOutBall([3, 0], 1), GPS, "a derived"),
        (ROBOT, sc.SpeedLimit(2, [2, 3]), GPS, "a derived"),
        (ROBOT, sc.SymbolicBarrier(STATE, X - 2 * Y), GPS, "a derived"),
        (ROBOT, sc.SymbolicBarrier(STATE, X - sp.sin(Y)), GPS, "an approximate"),
        (ROBOT, WALL, BEACON, "an approximate"),
        (UNICYCLE, WALL, LANDMARKS, "an approximate"),
    ],
)
def test_it_says_where_the_bound_is_approximate(model, barrier, sensor, opening):
    assert sc.SafetyFilter(sc.System(model, [barrier], sensor)).basis.startswith(opening)


def test_it_follows_a_barrier_that_is_added_later():
    system = sc.System(ROBOT, [WALL])
    safety_filter = sc.SafetyFilter(system, risk=0.01)
    system.barriers.append(sc.SymbolicBarrier(STATE, X - sp.sin(Y)))
    safety_filter.filter([9, 0, 0, 0], [0, 0])
    assert "approximate" in safety_filter.basis
