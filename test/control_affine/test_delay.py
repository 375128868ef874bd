"""A command delay, in the filter and in the simulator."""

import math
from dataclasses import replace

import numpy as np
import pytest
import sympy as sp

import stoch_cbf_ros as sc
from stoch_cbf_ros.control_affine.config import ModelConfig
from stoch_cbf_ros.control_affine.simulator.plant import ModelPlant
from stoch_cbf_ros.modes import mode_of

from support.control_affine import CART, POINT
from support.paths import EXAMPLES

AXIS = f"{EXAMPLES / 'jerk_limited_axis.py'}:system"
NOISY_CART = sc.double_integrator(1, 0.05, 0.3)
PRESSING = sc.System(
    NOISY_CART,
    [sc.HalfPlane([1], 0)],
    sensor=sc.position_sensor(NOISY_CART, 0.01),
    rate=10,
    start=[3, 0],
    planner=lambda _: -50.0,
)


def test_without_noise_a_delay_only_shifts_the_run():
    system = replace(CART, start=[5, 0], planner=lambda _: -5.0)
    prompt = sc.simulate(system, sc.SafetyFilter(system), 2)
    late = sc.simulate(system, sc.SafetyFilter(system, command_delay=0.05), 2)
    np.testing.assert_allclose(late.states[3:], prompt.states[:-3], atol=1e-9)


def test_the_delay_is_rounded_up_to_whole_ticks():
    delays = [sc.SafetyFilter(CART, command_delay=given).command_delay for given in (0.05, 0.14)]
    assert delays == pytest.approx([0.06, 0.14])


@pytest.mark.parametrize("delay", [-0.1, math.nan, math.inf, 1e308, 6.0])
def test_a_bad_delay_is_refused(delay):
    with pytest.raises(sc.InputError, match="command_delay"):
        sc.SafetyFilter(CART, command_delay=delay)


def test_a_caller_who_predicts_gets_the_same_commands():
    safety_filter = sc.SafetyFilter(PRESSING, command_delay=0.2)
    for_caller = sc.SafetyFilter(PRESSING, command_delay=0.2)
    estimate = sc.Estimate.from_covariance([3, -1], 0.001 * np.eye(2), PRESSING.sensor)
    sent = [np.zeros(1), np.zeros(1)]
    for _ in range(4):
        ahead = estimate.predicted(NOISY_CART, [(command, 0.1) for command in sent[-2:]])
        sent.append(for_caller.filter(ahead, [-50], predicted=True).command)
        assert safety_filter.filter(estimate, [-50]).command == pytest.approx(sent[-1])
    assert sent[-1] != pytest.approx(sent[-2])


def test_a_moving_ball_is_placed_where_the_command_will_find_it():
    system = sc.System(POINT, [sc.MovingBall([9, 0], 1, velocity=[-2, 0])])
    result = sc.SafetyFilter(system, command_delay=0.5).filter([0, 0], [0, 0], time=1.0)
    assert result.margin == pytest.approx(9 - 2 * 1.5 - 1)


def test_a_start_that_the_delay_makes_too_fast_is_flagged():
    assert sc.SafetyFilter(CART).check_start([1.2, -1]) == []
    result = sc.SafetyFilter(CART, command_delay=0.5).filter([1.2, -1], [0])
    assert sc.Lapse.START_OUTSIDE in result.lapses


def test_a_model_that_is_undefined_within_the_delay_stops():
    def drift(state):
        return [math.sqrt(10 - state[0]) + 5]

    model = sc.Model.numeric(1, 1, drift, lambda x: [[1]], lambda x: [[0]], lambda x, u: [[0]])
    result = sc.SafetyFilter(sc.System(model, []), command_delay=0.5).filter([9], [1])
    assert (result.status, result.command) == (sc.Status.STOPPED, [0])


def test_the_stand_off_equals_the_swarm_s_under_the_same_delay():
    noise = sc.AxisNoise(0.05, 0.3, 0.01, math.inf)
    settings = sc.SwarmSettings(50.0, noise, rate=10, command_delay=0.5)
    expected = settings.calibration(sc.Arena.create(1, walls=[1, 0, 0])).stand_off
    run = sc.simulate(PRESSING, sc.SafetyFilter(PRESSING, alpha=2, command_delay=0.5), 6)
    assert run.results[-1].stand_off == pytest.approx(expected, rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("sensor", [PRESSING.sensor, None], ids=["estimated", "known"])
def test_the_risk_holds_under_a_delay_and_fails_if_that_is_left_out(sensor):
    system = replace(PRESSING, sensor=sensor)

    def violations(runs, **options):
        safety_filter = sc.SafetyFilter(system, risk=0.1, horizon=8, alpha=2, **options)
        clearances = [
            sc.simulate(system, safety_filter, 8, seed, command_delay=0.4).min_clearance
            for seed in range(runs)
        ]
        return sum(clearance < 0 for clearance in clearances)

    assert violations(30, command_delay=0.4) <= 3
    assert violations(5) == 5


def test_the_mode_s_pipeline_and_plant_run_as_the_library_does():
    config = ModelConfig(model=AXIS, command_delay=0.1, alpha=[3], horizon=2)
    system = config.system()
    library = sc.simulate(system, sc.SafetyFilter(system, horizon=2, alpha=3, command_delay=0.1), 2)
    run = mode_of(config).start_run()
    commands = [run.step()[1].command[0] for _ in library.results]
    np.testing.assert_allclose(commands, [each.command for each in library.results], atol=1e-6)
    assert library.results[-1].status is sc.Status.MODIFIED


def test_a_config_with_too_long_a_delay_is_refused():
    with pytest.raises(ValueError, match="at most 250 ticks"):
        ModelConfig(model=AXIS, command_delay=1, rate=1000)


def test_the_plant_s_own_brake_brings_it_to_rest_under_a_long_delay():
    plant = ModelPlant(replace(CART, start=[0, 3]), seed=0, horizon=5, command_delay=1.0)
    while not plant.finished:
        plant.step(plant.own_brake())
    assert plant.state[0, 1, 0] == pytest.approx(0, abs=0.01)


def test_a_stop_brakes_the_present_state_if_the_model_is_undefined_ahead():
    position, speed = state = sp.symbols("position speed")
    model = sc.Model.symbolic(state, [speed, sp.sqrt(position)], [0, 1], brake=lambda x: -2 * x[1:])
    safety_filter = sc.SafetyFilter(sc.System(model, []), command_delay=0.1)
    result = safety_filter.filter([0.01, -1], [0])
    assert result.status is sc.Status.STOPPED
    assert result.command == pytest.approx([2])
