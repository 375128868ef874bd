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
