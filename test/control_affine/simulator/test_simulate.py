import re
import runpy

import pytest

import stoch_cbf_ros as sc

from support.paths import EXAMPLES


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.py")), ids=lambda path: path.stem)
def test_examples_stay_safe_where_their_planner_alone_does_not(path, capsys):
    system = runpy.run_path(str(path), run_name="__main__")["system"]
    printed_clearance = re.search(r"least clearance (\S+)", capsys.readouterr().out)[1]
    assert float(printed_clearance) > 0
    if system.planner is not None:
        assert sc.simulate(system, None, 10.0).min_clearance < 0


def test_the_robot_may_differ_from_what_the_ekf_is_told():
    point = sc.single_integrator(1)
    system = sc.System(point, [], sc.state_sensor(point, 1e-6), planner=lambda _: 1.0)
    sluggish = sc.Model.linear([[0]], [[0.5]])
    biased = sc.state_sensor(point, 1e-6, bias=1.0)
    run = sc.simulate(
        system, None, 0.1, command_delay=0.02, true_model=sluggish, true_sensor=biased
    )
    assert run.commands.ravel().tolist() == [0, 1, 1, 1, 1]
    assert run.states[-1] == pytest.approx(0.03)
    errors = run.samples - run.states
    assert errors.std() < 1e-4 < abs(errors.mean())


def test_a_true_robot_of_other_sizes_is_refused():
    plane = sc.single_integrator(2)
    system = sc.System(plane, [], sc.state_sensor(plane, 1))
    with pytest.raises(sc.InputError, match="true_model must have 2 states and 2 inputs"):
        sc.simulate(system, None, 1.0, true_model=sc.double_integrator(1))
    with pytest.raises(sc.InputError, match="as many channels"):
        sc.simulate(system, None, 1.0, true_sensor=sc.position_sensor(plane, 1, [0]))


def test_a_run_reports_when_it_arrived():
    system = sc.System(
        sc.single_integrator(1), [], planner=lambda _: 1.0, arrived=lambda x: x[0] > 0.49
    )
    assert sc.simulate(system, None, 1.0).arrival_time == pytest.approx(0.5)
    assert sc.simulate(system, None, 1.0, command_delay=0.2).arrival_time == pytest.approx(0.7)
