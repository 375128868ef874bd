"""The watchdogs, on a cart that drives away from a wall at 1 m/s."""

import numpy as np
import pytest

import stoch_cbf_ros as sc
from stoch_cbf_ros.control_affine.pipeline import ModelPipeline

from support.control_affine import CART, TICK, cart_estimate

PUSH = np.array([[1.0]])
BRAKING = -2.0  # the cart's brake at 1 m/s


@pytest.fixture
def pipeline():
    return ModelPipeline(sc.SafetyFilter(CART), estimate_timeout=0.25, command_timeout=0.5)


def feed_and_step(pipeline, now, estimate=None, nominal=PUSH):
    pipeline.on_estimate(now, estimate or cart_estimate())
    pipeline.on_nominal(now, nominal)
    return pipeline.step(now)


def test_a_silent_estimator_brakes_the_robot_to_rest(pipeline):
    velocity = 1.0 + 0.02 * feed_and_step(pipeline, 0).command.item()
    for tick in range(1, 300):
        pipeline.on_nominal(tick * TICK, PUSH)
        result = pipeline.step(tick * TICK)
        velocity += 0.02 * result.command.item()
        assert (result.status is sc.Status.STOPPED) == (tick * 0.02 > 0.25)
    assert result.lapses == (sc.Lapse.STOPPED,)
    assert abs(velocity) < 1e-4


def test_a_silent_planner_brakes(pipeline):
    feed_and_step(pipeline, 0)
    pipeline.on_estimate(50 * TICK, cart_estimate())
    result = pipeline.step(50 * TICK)
    assert result.status is sc.Status.STOPPED
    assert "nominal command is stale" in result.reason
    assert result.command.item() == BRAKING


def test_the_rows_still_hold_while_braking_for_a_silent_planner(pipeline):
    pipeline.on_estimate(0, cart_estimate(position=-1.0, velocity=0.0))
    assert pipeline.step(0).command.item() == pytest.approx(1.0)


def test_a_late_estimate_is_carried_forward_with_the_commands_sent(pipeline):
    feed_and_step(pipeline, 0)
    assert pipeline.step(10 * TICK).margin == pytest.approx(100 + 0.2 + 0.5 * 0.2**2)


@pytest.mark.parametrize(
    "bad_input, reason",
    [
        ({"estimate": cart_estimate(position=np.nan)}, "bad estimate"),
        ({"nominal": PUSH * np.nan}, "bad command"),
    ],
)
def test_bad_input_brakes_until_good_input_comes(pipeline, bad_input, reason):
    feed_and_step(pipeline, 0, nominal=0 * PUSH)
    result = feed_and_step(pipeline, TICK, **bad_input)
    assert result.status is sc.Status.STOPPED
    assert result.reason.startswith(reason)
    assert result.command.item() == BRAKING
    assert feed_and_step(pipeline, 2 * TICK).status is sc.Status.PASSED


@pytest.mark.parametrize("method", ["reject_estimate", "reject_nominal"])
def test_an_unreadable_message_stops_until_a_good_one_comes(pipeline, method):
    feed_and_step(pipeline, 0)
    getattr(pipeline, method)("unreadable")
    assert pipeline.step(TICK).reason == "unreadable"
    assert feed_and_step(pipeline, 2 * TICK).status is sc.Status.PASSED


def test_the_newest_estimate_counts_and_the_last_command_to_arrive(pipeline):
    feed_and_step(pipeline, 5 * TICK)
    pipeline.on_estimate(4 * TICK, cart_estimate(position=50.0))
    pipeline.on_nominal(4 * TICK, -PUSH)
    result = pipeline.step(5 * TICK)
    assert result.margin == 100
    assert result.command == -PUSH


def test_a_stamp_far_in_the_future_stops_and_hides_no_later_message(pipeline):
    pipeline.on_estimate(20 * TICK, cart_estimate(position=50.0))
    assert "ahead" in pipeline.step(0).reason
    result = feed_and_step(pipeline, 10 * TICK)
    assert result.status is sc.Status.PASSED
    assert result.margin == 100


def test_a_stamp_far_in_the_future_never_becomes_valid(pipeline):
    pipeline.on_nominal(100 * TICK, PUSH)
    for tick in range(150):
        pipeline.on_estimate(tick * TICK, cart_estimate())
        assert pipeline.step(tick * TICK).status is sc.Status.STOPPED


def test_a_stamp_a_little_ahead_times_out_from_its_arrival(pipeline):
    pipeline.on_estimate(10 * TICK, cart_estimate())
    assert not pipeline.step(0).halt
    assert "estimate is stale: 0.26 s old" in pipeline.step(13 * TICK).reason


def test_a_clock_that_is_steadily_ahead_is_named(pipeline):
    for tick in range(10):
        pipeline.on_estimate((tick + 5) * TICK, cart_estimate())
        pipeline.step(tick * TICK)
    [notice] = pipeline.notices()
    assert notice.startswith("the clock of estimate is 0.10 s ahead")


def test_an_estimate_without_a_stamp_is_not_fresh(pipeline):
    pipeline.on_estimate(0, cart_estimate())
    assert pipeline.step(1000 * TICK).halt


def test_the_start_is_judged_again_after_a_halt(pipeline):
    feed_and_step(pipeline, 0)
    assert pipeline.step(100 * TICK).halt
    result = feed_and_step(pipeline, 101 * TICK, cart_estimate(position=-1.0))
    assert sc.Lapse.START_OUTSIDE in result.lapses


def test_a_small_step_back_of_the_clock_loses_nothing(pipeline):
    feed_and_step(pipeline, 1000 * TICK)
    result = pipeline.step(999 * TICK)
    assert (result.status, result.margin) == (sc.Status.PASSED, 100)


def test_a_clock_that_jumps_back_drops_the_input_from_before_but_still_brakes(pipeline):
    feed_and_step(pipeline, 1000 * TICK)
    result = pipeline.step(TICK)
    assert (result.reason, result.halt) == ("no estimate received yet", True)
    assert result.command.item() == BRAKING


def test_a_clock_that_jumps_back_keeps_the_input_of_the_new_time(pipeline):
    feed_and_step(pipeline, 1000 * TICK)
    assert feed_and_step(pipeline, TICK).status is sc.Status.PASSED


def test_a_filter_that_comes_back_judges_the_state_as_a_new_start(pipeline):
    assert not feed_and_step(pipeline, 0).lapses
    assert pipeline.halt("deactivated").halt
    beyond_the_wall = cart_estimate(position=-1.0, velocity=0.0)
    assert sc.Lapse.START_OUTSIDE in feed_and_step(pipeline, TICK, beyond_the_wall).lapses
