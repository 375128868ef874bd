import pytest
import sympy as sp

import stoch_cbf_ros as sc
from stoch_cbf_ros.control_affine.filter.local_model import (
    brakes_too_late,
    can_brake,
    too_fast_a_mode,
)

from support.control_affine import BICYCLE, NUMERIC_PENDULUM, PENDULUM, ROBOT, UNICYCLE

DISC = sc.KeepOutBall([3, 0], 1)
_, _, EAST, UP, TILT = STATE = sp.symbols("x z east up tilt")
QUADROTOR = sc.Model.symbolic(
    STATE,
    f=[EAST, UP, 0, -9.81, 0],
    g=[[0, 0], [0, 0], [-sp.sin(TILT), 0], [sp.cos(TILT), 0], [0, 1]],
)
NUMERIC_WALL = sc.NumericBarrier(lambda x: x[0], lambda _: [1, 0], lambda _: [[0, 0], [0, 0]])


@pytest.mark.parametrize(
    "model, barrier, expected",
    [
        (ROBOT, DISC, True),
        (BICYCLE, DISC, True),
        (NUMERIC_PENDULUM, NUMERIC_WALL, True),
        (QUADROTOR, sc.HalfPlane([0, 1], 0), True),
        (QUADROTOR, sc.HalfPlane([1, 0], 0), False),
        (QUADROTOR, DISC, False),
    ],
    ids=["point mass", "car", "numeric", "floor", "wall", "ball"],
)
def test_a_quadrotor_can_brake_only_along_its_thrust(model, barrier, expected):
    assert can_brake(sc.System(model, []), barrier) == expected


@pytest.mark.parametrize("model", [BICYCLE, UNICYCLE, PENDULUM])
def test_only_a_car_needs_an_input_that_comes_later(model):
    assert brakes_too_late(sc.System(model, []), DISC) == (model is BICYCLE)


def test_a_fast_mode_counts_only_if_it_drives_the_barrier():
    system = sc.System(sc.Model.linear([[0, 1, 0], [0, -80, 0], [0, 0, 0]], [[0], [1], [1]]), [])
    assert too_fast_a_mode(system, sc.KeepOutBall([3], 1)) == pytest.approx(80)
    assert too_fast_a_mode(system, sc.KeepOutBall([3], 1, indices=[2])) is None
