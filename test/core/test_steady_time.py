from stoch_cbf_ros.core.clock import SteadyTime


def test_time_and_stamps_go_on_across_a_backward_step():
    time = SteadyTime()
    assert [time.advance(clock) for clock in (100, 30, 35)] == [0, 70, 0]
    assert time.now == time.of(35) == 105
    assert time.on_the_clock(time.now) == 35
