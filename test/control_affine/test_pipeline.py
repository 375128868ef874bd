import numpy as np

import stoch_cbf_ros as sc
from stoch_cbf_ros.control_affine.pipeline import ModelPipeline

from support.control_affine import CART, TICK, cart_estimate


def test_a_known_state_that_is_late_gets_a_wider_margin():
    system = sc.System(sc.single_integrator(1, 0.5), [sc.HalfPlane([1], 0)])
    pipeline = ModelPipeline(sc.SafetyFilter(system, gamma="calibrated"))
    zero = np.zeros((1, 1, 1))
    pipeline.on_estimate(0, sc.SwarmEstimate(np.full((1, 1, 1), 9.0), zero, zero, zero))
    pipeline.on_nominal(0, np.zeros((1, 1)))
    fresh = pipeline.step(0)
    assert pipeline.step(10 * TICK).stand_off > 1.1 * fresh.stand_off


def test_the_first_stop_is_within_limits_that_exclude_zero():
    system = sc.System(CART.model, [], limits=(1, 2))
    assert ModelPipeline(sc.SafetyFilter(system)).step(0).command.item() == 1


def test_a_reset_checks_the_start_again():
    pipeline = ModelPipeline(sc.SafetyFilter(CART))
    pipeline.on_estimate(0, cart_estimate())
    pipeline.step(0)
    pipeline.reset()
    pipeline.on_estimate(0, cart_estimate(position=-1.0))
    assert sc.Lapse.START_OUTSIDE in pipeline.step(0).lapses


def test_a_moving_barrier_is_placed_at_the_present_time():
    system = sc.System(CART.model, [sc.MovingBall([0], 1, velocity=[2])])
    pipeline = ModelPipeline(sc.SafetyFilter(system))
    ten_seconds = 500 * TICK
    pipeline.on_estimate(ten_seconds, cart_estimate(position=100.0))
    assert pipeline.step(ten_seconds).margin == 100 - 2 * 10 - 1


def test_a_model_that_would_coast_for_want_of_a_brake_is_halted():
    model = sc.Model.linear(F=[[0, 1], [0, 0]], G=[[0], [1]])
    pipeline = ModelPipeline(sc.SafetyFilter(sc.System(model, [])))
    pipeline.on_estimate(0, cart_estimate(velocity=1.0))
    assert pipeline.step(0).halt
    pipeline.on_estimate(TICK, cart_estimate(velocity=0.0))
    assert not pipeline.step(TICK).halt


def test_a_moving_barrier_follows_a_clock_that_jumps_back():
    system = sc.System(CART.model, [sc.MovingBall([0], 1, velocity=[2])])
    pipeline = ModelPipeline(sc.SafetyFilter(system))
    pipeline.step(500 * TICK)
    pipeline.on_estimate(0, cart_estimate(position=100.0))
    assert pipeline.step(0).margin == 100 - 1
