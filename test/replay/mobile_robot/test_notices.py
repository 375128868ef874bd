"""The odometry is judged by the commands that the recorded robot got, not by the filter's."""

import numpy as np

from support.bag_files import WALL_CLOCK, findings_of, straight_run
from support.standard_messages import odometry, wall


def test_a_robot_that_ignores_the_filter_s_steering_has_no_fault(tmp_path):
    entries = straight_run(lambda _, step: odometry(WALL_CLOCK + step / 10, (1.3, 0.0, 0.0)))

    findings = findings_of(tmp_path, entries, scan_topics=[], peer_topics=["scan"])

    assert np.abs(findings.commands["filtered_1"]).max() > 0.5
    assert findings.warnings == []
    assert findings.notes == []


def test_a_frozen_odometry_is_named_once(tmp_path):
    entries = [
        entry._replace(message=odometry(entry.recorded)) if entry.topic == "/odom" else entry
        for entry in straight_run(lambda x, _: wall(3.0 - x))
    ]
    (warning,) = findings_of(tmp_path, entries).warnings
    assert warning.startswith("odom: it shows no motion")
