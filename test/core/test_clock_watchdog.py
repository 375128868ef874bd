from stoch_cbf_ros.core.clock import ClockWatchdog


def test_a_clock_that_stands_still_is_named_after_the_timeout_and_until_it_moves():
    watchdog = ClockWatchdog(timeout=0.25)
    assert watchdog.problem(clock=0, wall_time=100.0) == ""
    assert watchdog.problem(clock=0, wall_time=100.25) == ""
    assert "stands still" in watchdog.problem(clock=0, wall_time=100.26)
    assert watchdog.problem(clock=1, wall_time=200.0) == ""
