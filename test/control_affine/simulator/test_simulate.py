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


def test_a_run_reports_when_it_arrived():
    system = sc.System(
        sc.single_integrator(1), [], planner=lambda _: 1.0, arrived=lambda x: x[0] > 0.49
    )
    assert sc.simulate(system, None, 1.0).arrival_time == pytest.approx(0.5)
    assert sc.simulate(system, None, 1.0, command_delay=0.2).arrival_time == pytest.approx(0.7)
