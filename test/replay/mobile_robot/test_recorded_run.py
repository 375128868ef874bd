"""A contact that no reading could show leaves the verdict in doubt."""

import numpy as np
import pytest

from support.bag_files import findings_of, straight_run
from support.standard_messages import wall


@pytest.mark.parametrize("distance, verdict", [(1.1, "inconclusive"), (1.3, "safe")])
def test_driving_into_a_wall_within_the_blind_range_is_not_safe(tmp_path, distance, verdict):
    def sense(x, _):
        ranges = wall(distance - x)
        return np.where(ranges < 0.45, np.inf, ranges)

    findings = findings_of(tmp_path, straight_run(sense))

    assert findings.verdict == verdict
    assert any("could no longer see" in each for each in findings.warnings) == (verdict != "safe")


def test_ranges_that_stop_at_the_minimum_do_not_show_a_small_robot_safe(tmp_path):
    entries = straight_run(lambda x, _: np.maximum(wall(1.05 - x), 0.12))
    findings = findings_of(tmp_path, entries, robot_radius=0.1)
    assert findings.verdict == "inconclusive"
    assert any("than it can measure" in doubt for doubt in findings.doubts)


def test_the_robot_s_own_body_is_named_and_raises_no_doubt_once_it_is_masked(tmp_path):
    entries = straight_run(lambda *_: np.where(abs(np.arange(360) - 180) < 5, -np.inf, 3.0), 2.0)
    mask = ["-0.05 0.05 -0.2 0.05 -0.2 -0.05 -0.05 -0.05"]

    assert "set body_mask" in findings_of(tmp_path / "bare", entries).warnings[0]
    assert findings_of(tmp_path / "masked", entries, body_mask=mask).verdict == "safe"


def test_leaving_a_geofence_is_a_violation(tmp_path):
    entries = straight_run(lambda *_: np.full(360, 3.0))
    findings = findings_of(tmp_path, entries, geofence=[-1, -1, 1.1, -1, 1.1, 1, -1, 1])
    assert findings.min_clearance == pytest.approx(1.1 - 0.975 - 0.22, abs=1e-3)
    assert findings.closest.source == "the zones"
