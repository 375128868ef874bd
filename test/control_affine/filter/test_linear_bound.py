import pytest
import sympy as sp

import stoch_cbf_ros as sc

from support.control_affine import ROBOT

X, Y, _, _ = STATE = sp.symbols("x y east north")


def calibration(model, barrier):
    system = sc.System(model, [barrier], sc.position_sensor(model, 0.02))
    return sc.SafetyFilter(system).constraints[barrier.name].calibration


def test_a_linear_expression_gets_the_margin_of_its_half_plane():
    written = calibration(ROBOT, sc.SymbolicBarrier(STATE, 3 * X - Y / 2 + sc.Parameter("b", 1)))
    assert written.stand_off == calibration(ROBOT, sc.HalfPlane([3, -0.5], -1)).stand_off


@pytest.mark.parametrize("h", [X * sc.Parameter("a", 1), sp.Abs(X), X * Y])
def test_a_normal_that_can_change_has_no_steady_margin(h):
    assert calibration(ROBOT, sc.SymbolicBarrier(STATE, h)) is None


def test_a_wall_that_other_states_drive_has_no_steady_margin():
    coupled = sc.Model.linear([[0, 1], [0, -1]], [[1], [0]], 0.1)
    assert calibration(coupled, sc.HalfPlane([1], 0)) is None
