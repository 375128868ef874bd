import numpy as np
import pytest

from stoch_cbf_ros.control_affine.config import ModelConfig
from stoch_cbf_ros.core.result import Status
from stoch_cbf_ros.fixed_rate.session import FixedRateSession
from stoch_cbf_ros.modes import mode_of

from support.control_affine import TICK, cart_estimate

pytest.importorskip("rclpy")
messages = pytest.importorskip("stoch_cbf_msgs.msg")


def make_session(lockstep=False):
    config = ModelConfig(model="support.control_affine:CART", gamma=0, lockstep=lockstep)
    return FixedRateSession(config, mode_of(config).pipeline())


def stamped(message, stamp):
    message.header.stamp.sec, message.header.stamp.nanosec = divmod(stamp, 1_000_000_000)
    return message


def command(stamp, values=(1.0,)):
    return stamped(messages.Command(values=values), stamp)


def feed(session, stamp):
    session.take_estimate(stamp, cart_estimate())
    session.on_nominal(command(stamp), clock=stamp)


def test_an_estimate_of_the_wrong_size_stops():
    session = make_session()
    feed(session, TICK)
    session.on_estimate(stamped(messages.Estimate(state=[1.0]), TICK))
    assert session.answer(TICK).reason.startswith("bad estimate: state has 1 values")


def test_a_command_of_the_wrong_size_stops():
    session = make_session()
    feed(session, TICK)
    session.on_nominal(command(TICK, values=[1.0, 2.0]), clock=TICK)
    assert session.answer(TICK).reason.startswith("bad command: the command has 2 values")


def test_an_unstamped_command_is_as_old_as_its_arrival():
    session = make_session()
    session.take_estimate(100 * TICK, cart_estimate())
    session.on_nominal(command(stamp=0), clock=100 * TICK)
    assert session.answer(100 * TICK).status is Status.PASSED


def test_time_follows_an_estimate_that_is_a_tick_ahead_and_does_not_go_back():
    session = make_session()
    feed(session, 5 * TICK)
    session.answer(4 * TICK)
    assert session.time == 5 * TICK
    feed(session, 4 * TICK)
    assert session.answer(4 * TICK).status is Status.PASSED
    assert session.time == 5 * TICK


def test_time_does_not_follow_an_estimate_that_is_far_ahead():
    session = make_session()
    feed(session, 100 * TICK)
    assert "ahead" in session.answer(TICK).reason


def test_lockstep_answers_once_both_inputs_of_a_tick_are_in():
    session = make_session(lockstep=True)
    assert session.answer(clock=0) is None
    session.take_estimate(TICK, cart_estimate())
    assert session.answer(clock=0) is None
    session.on_nominal(command(TICK), clock=0)
    answer = session.answer(clock=0)
    np.testing.assert_array_equal(answer.command, [[1.0]])
    assert session.time == TICK
    assert session.answer(clock=0) is answer


def test_lockstep_goes_on_at_once_when_the_simulator_starts_again():
    session = make_session(lockstep=True)
    for stamp in (500 * TICK, 0, TICK, 0):
        feed(session, stamp)
        assert session.answer(clock=0).status is Status.PASSED


def test_a_command_from_the_future_does_not_wait_for_the_filter_to_be_activated():
    session = make_session()
    session.on_nominal(command(100 * TICK), clock=TICK)
    session.listen(TICK)
    session.take_estimate(100 * TICK, cart_estimate())
    assert "nominal command is stamped 1.98 s ahead" in session.answer(100 * TICK).reason
