"""What one reading alone shows is a warning, but a real contact is never explained away."""

import numpy as np
import pytest

from support.bag_files import findings_of, straight_run
from support.standard_messages import wall

AHEAD = np.arange(-2, 3)  # [beams]


def room(ahead_by_step, background=2.0, beams=AHEAD):
    """Return a sensor that sees `background` [m] all round, but other ranges at some steps."""

    def sense(x, step):
        ranges = np.full(360, background)
        ranges[90] = 2.0
        ranges[beams] = ahead_by_step.get(step, background)
        return ranges

    return sense


STRAYS = {
    "in a room": room({10: 0.13}),
    "in the first scan": room({0: 0.13}),
    "twice, long apart": room({5: 0.13, 25: 0.14}),
    "wide, as the floor is": room({10: 0.15}, beams=np.arange(-40, 40)),
    "in open space": room({10: 0.2}, background=np.inf),
    "outside the outline": room({10: 0.3}),
}
CONTACTS = {
    "in two scans": room({10: 0.13, 11: 0.13}),
    "twice, flickering": room({10: 0.2, 13: 0.15}),
    "in the last scan": room({29: 0.13}),
    "by something that comes and goes": room({9: 0.38, 10: 0.2, 11: 0.33}),
    "that goes on within the blind range": room({10: 0.2} | dict.fromkeys(range(11, 30), np.inf)),
    "that goes on as zeros": room({10: 0.13} | dict.fromkeys(range(11, 30), 0.0)),
    "in open space, then too near to see": room({10: 0.13}, background=np.inf),
    "with a dark surface": room({10: 0.2}, background=np.inf, beams=np.arange(-40, 40)),
}


@pytest.mark.parametrize("name", STRAYS)
def test_a_stray_return_is_a_warning(tmp_path, name):
    geofence = [-9, -9, 9, -9, 9, 9, -9, 9]  # its clearance must not let the stray in again
    findings = findings_of(tmp_path, straight_run(STRAYS[name], seconds=3.0), geofence=geofence)
    assert findings.verdict == "safe"
    assert findings.min_clearance == pytest.approx(1.78, abs=1e-3)
    assert "taken for a stray return" in findings.warnings[0]


@pytest.mark.parametrize("name", CONTACTS)
def test_a_contact_stands(tmp_path, name):
    findings = findings_of(tmp_path, straight_run(CONTACTS[name], seconds=3.0))
    assert findings.verdict == "violated"
    assert findings.closest.nearest[0] == pytest.approx(0.22 + findings.min_clearance, abs=0.05)


def test_a_contact_stands_if_the_sensor_then_falls_silent(tmp_path):
    entries = straight_run(room({10: 0.13}), seconds=3.0)
    del entries[3 * 11 : 3 * 20]
    findings = findings_of(tmp_path, entries)
    assert findings.violated
    assert "It counts" in findings.warnings[0]


def test_a_stray_does_not_hide_a_contact_in_the_same_scan(tmp_path):
    def sense(x, step):
        ranges = wall(0.21 if step == 10 else 0.25, bearing=np.pi / 2)
        ranges[270] = 0.13 if step == 10 else 2.0
        return ranges

    findings = findings_of(tmp_path, straight_run(sense, seconds=2.0))
    assert findings.min_clearance == pytest.approx(-0.01, abs=1e-3)
