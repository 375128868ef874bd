from dataclasses import replace

import numpy as np
import pytest

import stoch_cbf_ros as sc
from stoch_cbf_ros.modes import mode_of

from support.swarms import estimate_at

CONFIG = sc.load_config("separate_robots.yaml", {"agents": 2, "agent": 0})


@pytest.fixture
def pipeline():
    return mode_of(CONFIG).pipeline()


@pytest.fixture(params=["calibrated", "confidence", "lemma", 5.0, 0.0])
def any_gamma(request):
    return CONFIG.changed(gamma=request.param)


def robot(x=0.0, speed=0.0):
    """Return one robot's estimate of itself, on the x axis."""
    estimate = CONFIG.settings().steady_estimate(replace(CONFIG.arena(), agents=1))
    estimate.state[0, :, 0] = x, speed
    return estimate


def hear(pipeline, seconds, neighbour):
    pipeline.on_neighbour(1, round(seconds * 1e9), neighbour)


def step(pipeline, seconds, push=20.0):
    """Step our robot, which stands at the origin and asks for `push` along the x axis."""
    now = round(seconds * 1e9)
    pipeline.on_estimate(now, robot())
    pipeline.on_nominal(now, np.array([[push, 0.0]]))
    return pipeline.step(now)


@pytest.mark.parametrize("condition", ["zcbf", "rcbf"])
def test_a_silent_neighbour_never_vanishes_and_its_margin_grows(any_gamma, condition):
    pipeline = mode_of(any_gamma.changed(condition=condition)).pipeline()
    assert step(pipeline, 0).reason == "no estimate from agent 1 received yet"
    hear(pipeline, 0, robot(x=60))
    results = [step(pipeline, seconds) for seconds in (0.0, 0.4, 2.0, 20.0, 200.0)]
    assert all(result.margin == 50 for result in results)
    assert (np.diff([result.stand_off for result in results]) > 0).all()
    assert results[-1].command[0, 0] < 0
    assert pipeline.silent_neighbours() == [1]

    hear(pipeline, 201, robot(x=60))
    assert step(pipeline, 201).stand_off == pytest.approx(results[0].stand_off)


def test_a_silent_neighbour_is_taken_to_drive_on_and_then_to_brake(pipeline):
    speed = 12.0
    hear(pipeline, 0, robot(x=200, speed=-speed))
    driven = speed * (CONFIG.estimate_timeout + CONFIG.command_timeout)
    braked = speed**2 / (2 * CONFIG.max_acceleration)
    assert step(pipeline, 10).margin == pytest.approx(190 - driven - braked)


def test_the_margin_grows_by_all_that_a_silent_neighbour_s_input_could_do(any_gamma):
    pipeline = mode_of(any_gamma).pipeline()
    hear(pipeline, 0, robot(x=200))
    fresh = step(pipeline, 0)
    seconds = CONFIG.estimate_timeout + CONFIG.command_timeout
    stray = 0.5 * np.sqrt(2) * CONFIG.max_acceleration * seconds**2
    assert step(pipeline, seconds).stand_off >= fresh.stand_off + stray


@pytest.mark.parametrize("delay", [0.0, 0.4])
def test_a_neighbour_that_observes_more_noise_widens_the_pair_s_margin_and_says_so(delay):
    config = CONFIG.changed(command_delay=delay, max_acceleration=0.01)  # so that it cannot stray
    usual = robot(x=200)
    widened = sc.SwarmEstimate(
        usual.state, 9 * usual.covariance, usual.gain, 9 * usual.diffusion, True
    )
    results = []
    for neighbour in (usual, widened):
        pipeline = mode_of(config).pipeline()
        hear(pipeline, 0, neighbour)
        results.append(step(pipeline, 0))
    assert results[1].stand_off / results[0].stand_off == pytest.approx(np.sqrt(5), rel=0.01)
    assert results[1].lapses == (sc.Lapse.NOISE_CONTRADICTED,)


@pytest.mark.parametrize("scale", [1, 9])
def test_a_silent_neighbour_s_input_counts_in_full_beside_a_learnt_bias_and_more_noise(scale):
    pipeline = mode_of(CONFIG.changed(position_bias=10)).pipeline()
    state, covariance, gain, diffusion, _ = robot(x=200)  # as certain as without a bias
    hear(
        pipeline, 0, sc.SwarmEstimate(state, scale * covariance, gain, scale * diffusion, scale > 1)
    )
    fresh = step(pipeline, 0)
    seconds = CONFIG.estimate_timeout + CONFIG.command_timeout
    stray = 0.5 * np.sqrt(2) * CONFIG.max_acceleration * seconds**2
    assert step(pipeline, seconds).stand_off >= fresh.stand_off + stray


def test_a_silent_neighbour_is_not_counted_on_for_its_share(pipeline):
    def push_away_after(seconds):
        return -step(pipeline, seconds, push=0.0).command[0, 0]

    hear(pipeline, 0, robot(x=19))
    just_before = push_away_after(CONFIG.estimate_timeout)
    just_after = push_away_after(CONFIG.estimate_timeout + 1e-6)
    assert just_before > 1
    assert just_after == pytest.approx(2 * just_before, rel=1e-3)


def test_a_reordered_estimate_does_not_replace_a_newer_one(pipeline):
    hear(pipeline, 1.0, robot(x=60))
    hear(pipeline, 0.98, robot(x=500))
    assert step(pipeline, 1.0).margin == 50


def test_an_estimate_from_the_future_stops_the_robot(pipeline):
    hear(pipeline, 100, robot(x=60))
    assert step(pipeline, 1).status is sc.Status.STOPPED


def test_a_bad_estimate_is_refused_and_the_last_good_one_stays(pipeline):
    hear(pipeline, 0, robot(x=60))
    with pytest.raises(sc.InputError, match="state"):
        hear(pipeline, 0.02, robot(x=np.nan))
    assert step(pipeline, 0.02).margin == 50


def test_while_all_are_heard_the_margins_are_those_of_the_plain_filter(any_gamma):
    pipeline = mode_of(any_gamma).pipeline()
    hear(pipeline, 0, robot(x=60))
    plain = sc.SwarmFilter(any_gamma.arena(), any_gamma.settings())
    expected = plain.filter(estimate_at(plain, [[0, 0], [60, 0]]), [[20, 0], [0, 0]])
    result = step(pipeline, 0)
    assert result.stand_off == pytest.approx(expected.stand_off)
    np.testing.assert_allclose(result.command, expected.command[:1])


def test_the_margin_of_a_silent_neighbour_is_its_own():
    pipeline = mode_of(CONFIG.changed(agents=3, gamma=5.0)).pipeline()
    pipeline.on_neighbour(2, 0, robot(x=-900))
    for seconds in (0, 30):
        hear(pipeline, seconds, robot(x=60))
        assert step(pipeline, seconds).gamma == pytest.approx(5.0)


def test_a_filter_with_new_settings_widens_the_margin_too(pipeline):
    hear(pipeline, 0, robot(x=200))
    pipeline.replace_filter(mode_of(CONFIG.changed(gamma=5.0)).pipeline().filter)
    assert step(pipeline, 0).gamma == pytest.approx(5.0)
    assert step(pipeline, 30).gamma > 10.0


@pytest.mark.parametrize("agent", [-1, 0, 2])
def test_only_another_robot_is_a_neighbour(pipeline, agent):
    with pytest.raises(sc.InputError, match=f"got {agent}"):
        pipeline.on_neighbour(agent, 0, robot())


@pytest.mark.parametrize("offset, cause", [(5, "ahead"), (-5, "its clock is behind")])
def test_a_neighbour_on_another_clock_halts_the_robot(pipeline, offset, cause):
    for seconds in (100.0, 100.05):
        hear(pipeline, seconds + offset, robot(x=5000))
        result = step(pipeline, seconds)
    assert result.halt
    assert "agent 1" in result.reason
    assert cause in result.reason
    hear(pipeline, 100.1, robot(x=60))
    assert not step(pipeline, 100.1).halt


def test_after_a_jump_back_each_neighbour_must_be_heard_again_but_not_after_a_small_step(pipeline):
    hear(pipeline, 100, robot(x=60))
    step(pipeline, 100)
    assert step(pipeline, 99.9).margin == 50
    assert step(pipeline, 1).halt
