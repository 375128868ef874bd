import stoch_cbf_ros as sc
from stoch_cbf_ros.core.outcome import Outcome
from stoch_cbf_ros.fixed_rate.run import CONTROLLERS
from stoch_cbf_ros.mobile_robot.controllers import CONTROLLERS as DROP_IN_CONTROLLERS
from stoch_cbf_ros.report.evaluation_page import _CONTROLLER_MEANINGS, _clearance_distribution


def test_every_controller_gets_a_curve_with_a_look_of_its_own():
    evaluation = sc.Evaluation(0.05, [Outcome(0, 1, 1, 1.0, 1.0, 1.0, 0.0, 1)])
    (axis,) = _clearance_distribution(dict.fromkeys(CONTROLLERS, evaluation), 0.05).axes
    curves = [line for line in axis.lines if line.get_label() in CONTROLLERS]
    looks = {(line.get_color(), line.get_linestyle()) for line in curves}
    assert len(looks) == len(CONTROLLERS) > 7


def test_every_controller_is_explained():
    assert set(_CONTROLLER_MEANINGS) == {*CONTROLLERS, *DROP_IN_CONTROLLERS}
