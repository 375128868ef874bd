import pytest

from stoch_cbf_ros.fixed_rate.command_log import CommandLog

SECOND = 1_000_000_000


def test_each_command_acts_until_the_next_and_a_second_one_replaces_the_first():
    log = CommandLog("none")
    for seconds, command in [(2, "a"), (4, "replaced"), (4, "b"), (9, "later")]:
        log.add(seconds * SECOND, command, keep_from=0)
    commands, durations = zip(*log.between(SECOND, 7 * SECOND), strict=True)
    assert commands == ("none", "a", "b")
    assert durations == pytest.approx([1, 2, 3])


def test_only_commands_that_had_ended_are_forgotten():
    log = CommandLog("none")
    for seconds, command in enumerate("abc"):
        log.add(seconds * SECOND, command, keep_from=SECOND)
    assert [command for command, _ in log.between(0, 3 * SECOND)] == ["none", "b", "c"]
