"""The rules by which every mode judges stamps."""

from collections import Counter

import pytest
from hypothesis import given
from hypothesis import strategies as st

from stoch_cbf_ros.core.topic_watchdog import LastingWatchdog, TopicWatchdog

MILLISECOND = 1_000_000
START = 100_000 * MILLISECOND


def watchdog(timeout=500, **options):
    return TopicWatchdog("scan", timeout * MILLISECOND, Counter(), **options)


def deliver(dog, arrival, stamp):
    """Give it a message, with times in milliseconds from the start. Return the time it got."""
    time = dog.admit(START + stamp * MILLISECOND, START + arrival * MILLISECOND)
    if time is None:
        return None
    dog.accept(time)
    return (time - START) // MILLISECOND


def problem(dog, now):
    return dog.problem(START + now * MILLISECOND)


@given(st.lists(st.tuples(st.integers(0, 300), st.integers(-3000, 3000))), st.booleans())
def test_no_message_is_newer_than_its_arrival_or_fresh_for_longer(messages, in_order):
    dog, now = watchdog(in_order=in_order), 0
    for step, lead in messages:
        now += step
        time = deliver(dog, now, now + lead)
        assert time is None or time <= now
        assert problem(dog, now + 501)


def test_one_stamp_from_the_future_hides_no_later_message():
    dog = watchdog()
    for arrival, stamp in [(0, -50), (20, -30), (40, 400)]:
        deliver(dog, arrival, stamp)
    assert [deliver(dog, arrival, arrival - 50) for arrival in (60, 100)] == [40, 50]


def test_a_refused_stamp_does_not_become_good_when_its_time_comes():
    dog = watchdog(in_order=False)
    assert deliver(dog, 0, 5000) is None
    assert "5.00 s ahead" in problem(dog, 5000) and "use_sim_time" in problem(dog, 5000)
    assert deliver(dog, 5100, 5100) == 5100 and not problem(dog, 5100)


def test_a_clock_that_is_a_little_ahead_is_corrected_and_named():
    dog = watchdog()
    arrivals = [0, 20, 40, 66, 80]
    times = [deliver(dog, arrival, 400 + 20 * index) for index, arrival in enumerate(arrivals)]
    assert times == [0, 20, 40, 60, 80]
    assert not problem(dog, 80) and "clock of scan is 0.40 s ahead" in dog.notice()


@pytest.mark.parametrize("offset", [-2000, 2000])
def test_no_timeout_is_long_enough_for_a_large_offset(offset):
    dog = watchdog(timeout=60_000)
    for arrival in range(0, 100, 20):
        deliver(dog, arrival, arrival + offset)
    assert "2.00 s" in problem(dog, 80) and "synchronise the clocks" in problem(dog, 80)


def test_a_source_whose_clock_steps_back_is_named_and_plain_silence_is_not():
    dog = watchdog()
    deliver(dog, 0, 0)
    assert problem(dog, 600) == "scan is stale: 0.60 s old"
    for arrival in range(100, 700, 100):
        assert deliver(dog, arrival, arrival - 9000) is None
    assert "its clock is behind" in problem(dog, 600)


def test_a_lasting_message_is_needed_once_and_never_goes_stale():
    watchdog = LastingWatchdog("map", Counter())
    now = START
    assert watchdog.problem(now) == "no map received yet"
    watchdog.accept(watchdog.admit(MILLISECOND, now))
    watchdog.expire()
    assert watchdog.problem(2 * now) == ""
    watchdog.reject("it has no cells")
    assert watchdog.problem(2 * now) == "map: it has no cells"


def test_a_repeated_stamp_goes_stale_without_blaming_the_clock():
    dog = watchdog(in_order=False)
    for arrival in range(0, 1500, 50):  # as Kilted's velocity smoother does after each goal
        deliver(dog, arrival, min(arrival, 500))
        assert not dog.notice()
    assert problem(dog, 1500) == "scan is stale: 1.00 s old"


def test_a_repeated_stamp_hides_no_clock_that_is_behind():
    dog = watchdog(in_order=False)
    for arrival in range(0, 1000, 50):
        deliver(dog, arrival, arrival // 100 * 100 - 300)
    assert "0.30 s old" in dog.notice()


@pytest.mark.parametrize("age, notice", [(0, ""), (180, ""), (320, ""), (400, "0.22 s old")])
def test_the_time_that_a_sweep_takes_is_no_latency(age, notice):
    dog = watchdog()
    for arrival in range(START, START + 2000 * MILLISECOND, 180 * MILLISECOND):
        dog.accept(dog.admit(arrival - age * MILLISECOND, arrival, 180 * MILLISECOND))
    assert notice in dog.notice() if notice else not dog.notice()
    assert (dog.other_possible_time is None) == (not notice)
