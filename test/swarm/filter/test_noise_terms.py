import numpy as np
import pytest

import stoch_cbf_ros as sc
from stoch_cbf_ros.modes import mode_of

from support.swarms import estimate_at, pair_filter


def stand_off(covariance_scales, **changes):
    """Return a pair's stand-off when its agents' covariances are these multiples of the usual."""
    swarm_filter = pair_filter(**changes)
    estimate = estimate_at(swarm_filter, [[0, 0], [100, 0]])
    estimate.covariance[:] *= np.reshape(covariance_scales, (2, 1, 1))
    return swarm_filter.filter(estimate, np.zeros((2, 2))).stand_off


def test_the_margin_follows_the_live_covariance():
    config = sc.load_config("wall.yaml")
    worse = config.changed(position_sensor_noise=3, velocity_sensor_noise=3)
    estimate = worse.settings().steady_estimate(worse.arena())
    live = mode_of(config).pipeline().filter.filter(estimate, np.zeros((1, 2))).stand_off
    calibrated = mode_of(worse).check().margins[0]["stand_off"]
    assert 1.0 <= live / calibrated < 1.25


@pytest.mark.parametrize("gamma", ["calibrated", "confidence"])
def test_the_margin_grows_with_either_agent_s_covariance_and_never_shrinks(gamma):
    usual = stand_off([1, 1], gamma=gamma)
    assert stand_off([0, 0], gamma=gamma) == pytest.approx(usual)
    assert stand_off([4, 1], gamma=gamma) == stand_off([1, 4], gamma=gamma) > 1.2 * usual


def test_the_calibrated_variances_of_two_agents_add():
    swarm_filter = pair_filter()
    from_a_wall = swarm_filter.settings.calibration(swarm_filter.arena).stand_off
    assert stand_off([1, 1]) == pytest.approx(np.sqrt(2) * from_a_wall)


@pytest.mark.parametrize("delay", [0.0, 0.5])
@pytest.mark.parametrize(
    "noise",
    [
        sc.AxisNoise(),
        sc.AxisNoise(0.0, 1.0, 1e-3, np.inf),
        sc.AxisNoise(position_bias=3, velocity_bias=1, bias_time=1),
        sc.AxisNoise(position_bias=10),
    ],
)
@pytest.mark.parametrize("solver", ["auto", "daqp"])
def test_a_widened_estimate_widens_the_margin_by_the_same_factor(noise, delay, solver):
    settings = sc.SwarmSettings(30.0, noise, command_delay=delay, solver=solver)
    swarm_filter = sc.SwarmFilter(sc.Arena.create(1, walls=[1, 0, 0]), settings)
    state = np.array([[[500.0, 0], [0, 0]]])
    kalman = sc.SwarmKalman(noise, 0.02, state)
    for _ in range(500):
        usual = kalman.step(0.02, np.zeros((1, 2)), state)
    flagged = usual._replace(noise_contradicted=True)
    widened = flagged._replace(covariance=9 * usual.covariance, diffusion=9 * usual.diffusion)
    stand_offs = [
        swarm_filter.filter(each, [[0, 0]]).stand_off for each in (usual, flagged, widened)
    ]
    assert np.divide(stand_offs, stand_offs[0]) == pytest.approx([1, 1, 3], rel=0.02)
