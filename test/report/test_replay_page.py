"""The page of a replay."""

import numpy as np
import pytest

from stoch_cbf_ros.replay.findings import Encounter, Findings
from stoch_cbf_ros.report.replay_page import replay_page


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("huge", [1.7e308, -1.7e308])
def test_a_number_that_overflows_an_axis_is_left_out_of_every_figure(tmp_path, huge):
    findings = Findings({}, outline=np.array([[0.2, 0.0], [-0.1, 0.1], [-0.1, -0.1]]))
    for time, value in enumerate([1.0, huge, 2.0]):
        findings.path.add(time, value, -value)
        findings.tracks.add(value, value, value, value, 1.0)
        findings.strays.add(time, value)
        findings.commands.add(time, 1.0, value, value, value, value)
        findings.note_clearance(time, value, value)
    points = np.array([[1.0, 0.0, 0.0], [huge, huge, 0.0]])
    findings.obstacles = points[:, :2]
    to_world = np.eye(4)
    to_world[0, 3] = huge
    findings.closest = Encounter("scan", to_world, points, points[1])

    replay_page("title", ["verdict"], findings).write(tmp_path / "page.html")

    assert (tmp_path / "page.html").read_text("utf-8").count("<img") == 3
