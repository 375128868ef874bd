"""What a replay keeps of a run."""

import math

from stoch_cbf_ros.replay.findings import Episodes, Findings


def test_the_least_clearance_decides_the_verdict():
    findings = Findings(topics={})
    for time, clearance in enumerate([0.3, math.inf, -0.01, math.nan, 0.2]):
        findings.note_clearance(time, clearance, stand_off=0.1)

    assert (findings.min_clearance, findings.min_clearance_time) == (-0.01, 2)
    assert findings.violated
    assert findings.clearances["clearance"].tolist() == [0.3, -0.01, 0.2]


def test_events_that_follow_closely_make_one_episode():
    episodes = Episodes()
    for time, size in [(0.0, 0.1), (0.4, 0.3), (0.8, 0.2), (2.0, 0.1)]:
        episodes.note(time, time, "modified", "a wall", size)

    spans = [(episode.start, episode.end, episode.size) for episode in episodes.listed]
    assert spans == [(0.0, 0.8, 0.3), (2.0, 2.0, 0.1)]


def test_all_episodes_are_counted_though_not_all_are_listed():
    episodes = Episodes()
    for time in range(1000):
        episodes.note(time, time, "scan", "silent")
    assert (episodes.count, len(episodes.listed)) == (1000, 500)
