import numpy as np
import pytest

from stoch_cbf_ros.core.result import Lapse, Status
from stoch_cbf_ros.modes import mode_of
from stoch_cbf_ros.swarm.config import SwarmConfig

CONFIG = SwarmConfig(agents=2)
TICK = 20_000_000
PUSH = np.array([[1.0, 0.0], [0.0, 1.0]])


def moving(speed=10.0, gap=500.0):
    estimate = CONFIG.settings().steady_estimate(CONFIG.arena())
    estimate.state[1, 0, 1], estimate.state[:, 1, 0] = gap, speed
    return estimate


def fed(pipeline, now, estimate=None, nominal=PUSH):
    pipeline.on_estimate(now, estimate or moving())
    pipeline.on_nominal(now, nominal)
    return pipeline.step(now)


@pytest.fixture
def pipeline():
    return mode_of(CONFIG).pipeline()


def test_nothing_received_at_time_zero_is_not_fresh(pipeline):
    pipeline.on_nominal(0, PUSH)
    result = pipeline.step(0)
    assert (result.status, result.reason) == (Status.STOPPED, "no estimate received yet")
    assert not result.command.any()


def test_a_silent_estimator_brakes_the_agents_to_rest(pipeline):
    velocity = 10.0 + 0.02 * fed(pipeline, 0).command[0, 0]
    for tick in range(1, 1500):
        pipeline.on_nominal(tick * TICK, PUSH)
        result = pipeline.step(tick * TICK)
        velocity += 0.02 * result.command[0, 0]
        assert (result.status is Status.STOPPED) == (tick * 0.02 > CONFIG.estimate_timeout)
    assert "estimate is stale" in result.reason
    assert abs(velocity) < 1e-6


def test_a_silent_planner_brakes_and_the_rows_still_hold(pipeline):
    fed(pipeline, 0)
    pipeline.on_estimate(50 * TICK, moving(speed=1.0, gap=15.0))
    result = pipeline.step(50 * TICK)
    assert result.status is Status.STOPPED
    assert "nominal command is stale" in result.reason
    assert result.command[0, 0] < 0 and result.command[1, 1] > 0


@pytest.mark.parametrize("bad", [np.nan, np.inf])
@pytest.mark.parametrize("field", ["nominal", "state", "covariance", "gain", "diffusion"])
def test_non_finite_input_stops_and_the_next_good_one_works(pipeline, field, bad):
    fed(pipeline, 0)
    estimate, nominal = moving(), PUSH.copy()
    (nominal if field == "nominal" else getattr(estimate, field)).flat[0] = bad
    result = fed(pipeline, TICK, estimate, nominal)
    assert result.status is Status.STOPPED
    assert field in result.reason
    assert -30 <= result.command[0, 0] < 0
    assert fed(pipeline, 2 * TICK).status is Status.PASSED


def test_a_clock_that_jumps_back_resets(pipeline):
    fed(pipeline, 1000 * TICK)
    assert pipeline.step(TICK).status is Status.STOPPED
    assert fed(pipeline, 2 * TICK).status is Status.PASSED
    fed(pipeline, 1000 * TICK)
    assert fed(pipeline, TICK).status is Status.PASSED


def test_an_old_estimate_is_carried_forward_and_widens_the_margin(pipeline):
    fresh = fed(pipeline, 0)
    assert pipeline.step(10 * TICK).stand_off > fresh.stand_off


def test_a_start_inside_the_stand_off_is_flagged_until_it_is_left(pipeline):
    assert Lapse.START_OUTSIDE in fed(pipeline, 0, moving(gap=12.0)).lapses
    assert Lapse.START_OUTSIDE in fed(pipeline, TICK, moving(gap=13.0)).lapses
    assert fed(pipeline, 2 * TICK).lapses == ()
