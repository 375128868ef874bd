"""The estimate's gain follows the samples that really come."""

import numpy as np
import pytest

import stoch_cbf_ros as sc

WALKER = sc.single_integrator(2, noise=0.02)
SENSOR = sc.state_sensor(WALKER, 0.01)
TICK = 0.02


def run(ekf, seconds, channels, every=1):
    """Let `channels` report in one tick out of `every`, and return the estimate."""
    for tick in range(1, round(seconds / TICK) + 1):
        ekf.predict([0, 0], TICK)
        if channels and tick % every == 0:
            ekf.update(np.zeros(len(channels)), channels=channels)
    return ekf.estimate


@pytest.fixture
def ekf():
    settled = sc.Ekf(WALKER, SENSOR, [0, 0], np.zeros((2, 2)))
    run(settled, 3.0, [0, 1])
    return settled


def test_a_blind_robot_keeps_off_by_its_uncertainty_alone(ekf):
    system = sc.System(WALKER, [sc.HalfPlane([1, 0], -9)], SENSOR)
    safety_filter = sc.SafetyFilter(system, gamma="confidence")
    seeing = safety_filter.filter(ekf.estimate, [0, 0])
    blind = safety_filter.filter(run(ekf, 20.0, []), [0, 0])
    assert seeing.stand_off > 2 * seeing.gamma
    assert blind.stand_off == blind.gamma > seeing.gamma


def test_only_the_silent_channel_loses_its_gain_and_one_sample_brings_it_back(ekf):
    usual = ekf.estimate.gain[0, 0]
    assert np.diag(run(ekf, 2.0, [0]).gain) == pytest.approx([usual, 0], abs=1e-3)
    assert run(ekf, TICK, [0, 1]).gain[1, 1] > usual


def test_a_few_lost_samples_do_not_lower_the_gain(ekf):
    usual = ekf.estimate.gain[0, 0]
    assert run(ekf, 0.4, []).gain[0, 0] > usual


@pytest.mark.parametrize("every", [1, 5, 50])
def test_a_settled_estimate_diffuses_as_fast_as_the_state_however_often_samples_come(ekf, every):
    diffusion = run(ekf, 20.0, [0, 1], every).diffusion[0, 0]
    assert diffusion == pytest.approx(0.02**2, rel=0.3)
