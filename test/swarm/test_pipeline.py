import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stoch_cbf_ros.core.result import Lapse, Status
from stoch_cbf_ros.fixed_rate.pairing import SamplePairing
from stoch_cbf_ros.loading import load_config
from stoch_cbf_ros.modes import mode_of
from stoch_cbf_ros.swarm.config import SwarmConfig

from support.faults import LossyLinks, events, ten_minutes
from support.standard_messages import SECOND

CONFIG = SwarmConfig(agents=2)
TICK = 20_000_000
PUSH = np.array([[1.0, 0.0], [0.0, 1.0]])


def moving(speed=10.0, gap=500.0):
    """Return an estimate of two agents that drive side by side along the x axis."""
    estimate = CONFIG.settings().steady_estimate(CONFIG.arena())
    estimate.state[1, 0, 1] = gap
    estimate.state[:, 1, 0] = speed
    return estimate


def fed(pipeline, now, estimate=None, nominal=PUSH):
    """Give the pipeline fresh input, and step it."""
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
    assert result.command[0, 0] < 0
    assert result.command[1, 1] > 0


@pytest.mark.parametrize("bad", [np.nan, np.inf])
@pytest.mark.parametrize("field", ["nominal", "state", "covariance", "gain", "diffusion"])
def test_non_finite_input_stops_and_the_next_good_one_works(pipeline, field, bad):
    fed(pipeline, 0)
    estimate = moving()
    nominal = PUSH.copy()
    arrays = {"nominal": nominal, **estimate._asdict()}
    arrays[field].flat[0] = bad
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


def test_the_start_is_judged_again_after_a_stop(pipeline):
    fed(pipeline, 0)
    assert fed(pipeline, TICK, moving(gap=12.0)).lapses == ()
    assert pipeline.step(100 * TICK).status is Status.STOPPED
    assert Lapse.START_OUTSIDE in fed(pipeline, 101 * TICK, moving(gap=12.0)).lapses


def test_the_filter_works_on_the_moment_when_its_command_takes_effect():
    pipeline = mode_of(CONFIG.changed(command_delay=0.2)).pipeline()
    closing = moving(speed=0.0)
    closing.state[1, 1, 1] = -10.0
    assert fed(pipeline, 0, closing).margin == pytest.approx(500 - 10 - 0.2 * 10)


THREE_BY_A_WALL = load_config(
    "swarm.yaml", {"agents": 3, "command_delay": 0.04, "walls": [1, 0, -400]}
)
with_and_without_a_joint_qp = pytest.mark.parametrize(
    "changes", [{}, {"condition": "rcbf", "decentralized": True}], ids=str
)
with_odd_input = given(
    events(["estimate", "nominal", "both", "both", "tick"]),
    st.sampled_from(["state", "covariance", "gain", "diffusion"]),
)


def check_output_under_odd_input(changes, sequence, odd_field):
    config = THREE_BY_A_WALL.changed(**changes)
    pipeline = mode_of(config).pipeline()
    time = 100.0
    estimate_times = []
    nominal_times = []
    for kind, step, skew, factor, velocity, push in sequence:
        time = max(time + step, 10.0)
        stamp = round((time + skew) * SECOND)
        estimate = config.settings().steady_estimate(config.arena())
        with np.errstate(all="ignore"):
            estimate.state[:] = np.arange(12).reshape(3, 2, 2) * 5.0
            getattr(estimate, odd_field)[0] *= factor
            estimate.state[1, 1] = velocity
        if kind in ("estimate", "both"):
            pipeline.on_estimate(stamp, estimate)
            estimate_times.append(time + skew)
        if kind in ("nominal", "both"):
            pipeline.on_nominal(stamp, np.full((3, 2), 20 * push))
            nominal_times.append(time + skew)

        result = pipeline.step(round(time * SECOND))
        assert (np.abs(result.command) <= 30).all()
        if result.status is not Status.STOPPED:
            assert any(abs(time - sent) <= 0.25 + 1e-6 for sent in estimate_times)
            assert any(abs(time - sent) <= 0.5 + 1e-6 for sent in nominal_times)


@settings(max_examples=20)
@with_and_without_a_joint_qp
@with_odd_input
def test_output_is_finite_within_limits_and_only_brakes_on_stale_data(changes, sequence, odd_field):
    check_output_under_odd_input(changes, sequence, odd_field)


@pytest.mark.slow
@settings(max_examples=150)
@with_and_without_a_joint_qp
@with_odd_input
def test_output_is_sound_under_many_more_sequences(changes, sequence, odd_field):
    check_output_under_odd_input(changes, sequence, odd_field)


class LossyLoop:
    """A closed loop in which every message may be lost, or overtaken by later ones."""

    def __init__(self, config):
        mode = mode_of(config)
        self.plant = mode.plant()
        self.flagged_at = [-math.inf]  # a list, for `ten_minutes` to watch
        self.modified_steps = 0
        self._estimator = mode.estimator()
        self._planner = mode.planner()
        self._pipeline = mode.pipeline()
        self._links = LossyLinks()
        self._pairing = SamplePairing(SECOND // 50)
        self._held_command = self.plant.applied

    def tick(self):
        now = self.plant.stamp
        self._links.send(now, self._on_applied, now, self.plant.applied)
        self._links.send(now, self._on_measurement, now, self.plant.measurement)
        self._links.deliver(now)
        result = self._pipeline.step(now)
        if result.lapses:
            self.flagged_at[0] = now
        self.modified_steps += result.status is Status.MODIFIED
        self._links.send(now, self._on_command, result.command)
        self._links.deliver(now)
        self.plant.step(self._held_command)

    def _on_applied(self, stamp, command):
        self._estimate_from(self._pairing.on_applied(stamp, command))

    def _on_measurement(self, stamp, measurement):
        self._estimate_from(self._pairing.on_measurement(stamp, measurement, None))

    def _on_command(self, command):
        self._held_command = command

    def _estimate_from(self, samples):
        now = self.plant.stamp
        for sample in samples:
            estimate = self._estimator.update(*sample)
            if estimate is not None:
                nominal = self._planner(estimate.state)
                self._links.send(now, self._pipeline.on_estimate, sample.stamp, estimate)
                self._links.send(now, self._pipeline.on_nominal, sample.stamp, nominal)


@pytest.mark.slow
def test_a_swarm_in_a_jam_over_lossy_links():
    starts = [[40 * agent, agent] for agent in range(6)]
    one_goal = {"agents": 6, "layout": "listed", "starts": starts, "goals": [0] * 12}
    loop = LossyLoop(load_config("swarm.yaml", {"horizon": 600, **one_goal}))
    ten_minutes(loop.tick, loop.plant, loop.flagged_at)
    assert loop.modified_steps > 25_000
    assert loop.plant.min_distance < 20
