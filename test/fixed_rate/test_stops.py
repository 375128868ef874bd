"""With a plant in the loop: whatever went before, a robot that is stopped comes to rest."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stoch_cbf_ros.control_affine.config import ModelConfig
from stoch_cbf_ros.core.result import Status
from stoch_cbf_ros.swarm.config import SwarmConfig

from support.faulty_loop import JUMPS, LASTING_FAULTS, UPSETS, FaultyLoop

QUIET = {
    "rate": 20,
    "max_acceleration": 5,
    "layout_radius": 5000,
    "position_noise": 0.001,
    "velocity_noise": 0.001,
    "position_sensor_noise": 0.001,
    "velocity_sensor_noise": 0.001,
}
CONFIGS = {
    "swarm": SwarmConfig(agents=1, **QUIET),
    "delayed swarm": SwarmConfig(agents=1, command_delay=0.3, **QUIET),
    "separate robot": SwarmConfig(agents=2, separate_robots=True, decentralized=True, **QUIET),
    "model": ModelConfig(model="support.control_affine:CART", gamma=0, rate=20),
}
AT_REST = 0.02  # [m/s]

in_every_mode = pytest.mark.parametrize("config", CONFIGS.values(), ids=CONFIGS)
with_any_history = given(
    history=st.lists(
        st.tuples(
            st.sampled_from(UPSETS),
            st.sampled_from(["", "", "neighbour silent", *LASTING_FAULTS]),
            st.sampled_from([0.05, 0.2, 0.6]),
        ),
        max_size=6,
    ),
    last_upset=st.sampled_from(UPSETS),
    last_fault=st.sampled_from(LASTING_FAULTS),
)


def cruising(config, **options):
    loop = FaultyLoop(config, **options)
    loop.run(2.0)
    assert loop.velocity > 4.0
    return loop


def check_it_comes_to_rest_and_drives_on(config, history, last_upset, last_fault):
    loop = cruising(config)
    for upset, fault, seconds in history:
        loop.upset(upset)
        loop.run(seconds, fault)
    loop.run(1.0)
    assert loop.velocity > 2.0

    loop.upset(last_upset)
    loop.run(config.command_timeout + config.period, last_fault)
    assert {result.status for result in loop.run(4.0, last_fault)} == {Status.STOPPED}
    assert abs(loop.velocity) < AT_REST
    assert loop.run(0.1)[-1].status is not Status.STOPPED


@settings(max_examples=10)
@in_every_mode
@with_any_history
def test_a_stopped_robot_comes_to_rest(config, history, last_upset, last_fault):
    check_it_comes_to_rest_and_drives_on(config, history, last_upset, last_fault)


@pytest.mark.slow
@settings(max_examples=100)
@in_every_mode
@with_any_history
def test_it_comes_to_rest_after_many_more_histories(config, history, last_upset, last_fault):
    check_it_comes_to_rest_and_drives_on(config, history, last_upset, last_fault)


@in_every_mode
@pytest.mark.parametrize("fault", LASTING_FAULTS)
def test_the_base_is_told_to_halt_unless_only_the_planner_has_failed(config, fault):
    result = cruising(config).run(0.6, fault)[-1]
    assert result.status is Status.STOPPED
    assert result.halt == ("planner" not in fault)


@in_every_mode
@pytest.mark.parametrize("upset", ["nothing", "small step back", "jump back"])
def test_the_commands_of_a_halt_brake_too(config, upset):
    loop = cruising(config, obeys_halt=False)
    loop.upset(upset)
    loop.run(4.0, "estimator silent")
    # The tick in which the clock steps back cannot be timed, so its command goes uncounted.
    uncounted = 0.0 if upset == "nothing" else config.period * QUIET["max_acceleration"]
    assert abs(loop.velocity) < AT_REST + uncounted


@in_every_mode
@pytest.mark.parametrize("upset", ["nothing", *JUMPS])
@pytest.mark.parametrize("fault", ["estimator silent", *LASTING_FAULTS[-3:]])
def test_the_commands_of_a_halt_never_drive_the_robot_away(config, upset, fault):
    loop = cruising(config, obeys_halt=False)
    loop.run(0.4, "estimator silent")  # it has just begun to brake
    speed = loop.velocity
    loop.upset(upset)
    last = loop.run(4.0, fault)[-1]
    assert abs(loop.velocity) <= speed + 1.0  # a frozen clock lets it drive for a timeout
    assert abs(last.command).max() < 0.1


def test_a_restarted_robot_that_misses_a_neighbour_brakes_on_its_own_estimate():
    loop = cruising(CONFIGS["separate robot"], obeys_halt=False)
    loop.upset("filter restarts")
    results = loop.run(3.0, "neighbour silent")
    assert all(result.halt for result in results)
    assert abs(loop.velocity) < AT_REST
