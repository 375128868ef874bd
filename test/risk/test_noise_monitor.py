import numpy as np
import pytest

from stoch_cbf_ros.risk.noise_monitor import ALARM_HOLD, NoiseMonitor

RATE = 50


def white_noise(seconds, sources=1):
    return np.random.default_rng(0).normal(size=(seconds * RATE, sources, 2))


def alarms(samples):
    """Return whether the alarm is up after each sample."""
    _, sources, channels = samples.shape
    monitor = NoiseMonitor(sources, channels, period=1 / RATE)
    return np.array([monitor.observe(sample) for sample in samples])


def test_noise_as_configured_raises_no_alarm():
    assert not alarms(white_noise(300, sources=10)).any()


def test_missing_values_raise_no_alarm_and_hide_none():
    samples = white_noise(5)
    samples[:, :, 0] = np.nan
    assert not alarms(samples).any()
    assert alarms(3 * samples).any()


def test_too_much_power_is_noticed_without_any_drift():
    alternating = 2.0 * (-1.0) ** np.arange(2 * RATE)
    assert alarms(alternating.reshape(-1, 1, 1)).any()


def drift(size, seconds, drifting, sources):
    """Return samples in which the first `drifting` sources are `size` and the rest are zero."""
    samples = np.zeros((seconds * RATE, sources, 2))
    samples[:, :drifting] = size
    return samples


@pytest.mark.parametrize("size, drifting", [(1.0, 1), (0.3, 50)], ids=["one source", "pooled"])
def test_a_drift_is_noticed_within_a_second_without_excess_power(size, drifting):
    assert alarms(drift(size, seconds=1, drifting=drifting, sources=50)).any()


@pytest.mark.parametrize("size, drifting", [(0.3, 1), (0.15, 50)], ids=["one source", "pooled"])
def test_a_slight_drift_is_noticed_only_if_it_lasts(size, drifting):
    raised = alarms(drift(size, seconds=20, drifting=drifting, sources=50))
    assert not raised[: 5 * RATE].any()
    assert raised[-1]


def test_one_bad_source_is_not_lost_among_many():
    samples = white_noise(2, sources=500)
    samples[:, 0] *= 2
    assert alarms(samples).any()


def test_a_slight_excess_shows_when_many_sources_share_it():
    assert not alarms(1.1 * white_noise(2)).any()
    assert alarms(1.1 * white_noise(2, sources=100)).any()


def test_one_wild_value_holds_the_alarm_and_is_then_forgotten():
    samples = np.zeros((10 * RATE, 1, 2))
    samples[0, 0, 0] = 1e9
    raised = alarms(samples)
    assert raised[: round((ALARM_HOLD + 1) * RATE)].all()
    assert not raised[-1]
