from dataclasses import replace

import numpy as np
import pytest

from stoch_cbf_ros.control_affine.config import ModelConfig
from stoch_cbf_ros.core.outcome import Trace
from stoch_cbf_ros.fixed_rate.run import run_fixed_rate
from stoch_cbf_ros.modes import mode_of

CONFIG = ModelConfig(model="support.control_affine:CART", gamma=0, horizon=8)


def run_at_the_wall(controller, trace=None):
    """Run the cart with a planner that accelerates at the wall as hard as it can."""
    run = mode_of(CONFIG).start_run(controller)
    return run_fixed_rate(CONFIG, replace(run, planner=lambda _: np.array([[-5.0]])), trace)


def test_the_planner_alone_goes_through_the_wall():
    trace = Trace()
    outcome = run_at_the_wall("planner", trace=trace)
    assert outcome.violated
    assert outcome.min_distance == pytest.approx(100 - 0.5 * 5 * 8**2)
    assert outcome.mean_deviation == outcome.flagged_steps == 0
    assert len(trace.times) == outcome.steps == 400


def test_a_filter_that_brakes_too_late_flags_its_infeasible_steps():
    outcome = run_at_the_wall("configured")
    assert outcome.flagged_steps == outcome.infeasible_steps > 0
    assert outcome.mean_deviation > 0
