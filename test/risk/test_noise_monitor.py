import numpy as np
import pytest
from scipy.signal import lfilter

from stoch_cbf_ros.risk.noise_monitor import ALARM_HOLD, LARGEST_WIDENING, RISE_TIME, NoiseMonitor

RATE = 50


def white_noise(seconds, sources=1, seed=0, rate=RATE):
    return np.random.default_rng(seed).normal(size=(seconds * rate, sources, 2))


def correlated_noise(seconds, share, time, seed=0):
    """Return samples of the variance 1, of which `share` is correlated over `time` [s]."""
    kept = np.exp(-1 / (RATE * time))
    slow = lfilter([np.sqrt(1 - kept**2)], [1, -kept], white_noise(seconds, seed=seed + 1), axis=0)
    return np.sqrt(1 - share) * white_noise(seconds, seed=seed) + np.sqrt(share) * slow


def watch(samples, rate=RATE):
    """Return whether the alarm is up after each sample, and each source's widening."""
    _, sources, channels = samples.shape
    monitor = NoiseMonitor(sources, channels, period=1 / rate)
    history = [(monitor.observe(sample), monitor.widening.copy()) for sample in samples]
    raised, widening = (np.array(each) for each in zip(*history, strict=True))
    assert (widening >= 1).all()
    assert (widening[~raised] == 1).all()
    return raised, widening


def alarms(samples):
    return watch(samples)[0]


@pytest.mark.parametrize("rate", [1, 10, 50, 200])
def test_noise_as_configured_raises_no_alarm(rate):
    raised, _ = watch(white_noise(100, sources=10, rate=rate), rate)
    assert not raised.any()


@pytest.mark.parametrize("factor", [1.3, 2, 10])
def test_the_widening_is_the_factor_by_which_white_noise_is_larger(factor):
    _, widening = watch(factor * white_noise(30))
    assert np.median(widening[5 * RATE :]) == pytest.approx(factor, rel=0.1)


def test_less_noise_never_narrows_the_margin():
    assert not alarms(0.1 * white_noise(10)).any()


def test_noise_that_grows_after_a_long_calm_is_matched_within_seconds_and_then_forgotten():
    samples = white_noise(100)
    samples[60 * RATE : 70 * RATE] *= 2
    raised, widening = watch(samples)
    assert widening[62 * RATE] > 1.8
    assert not raised[90 * RATE :].any()


def test_one_bad_channel_is_not_averaged_with_the_good_ones():
    samples = np.concatenate([white_noise(10, seed=seed) for seed in range(10)], axis=2)
    samples[:, :, 3] *= 2
    assert watch(samples)[1][-1] == pytest.approx(2, rel=0.1)


def test_missing_values_raise_no_alarm_and_dilute_none():
    samples = white_noise(20)
    samples[:, :, 0] = np.nan
    samples[np.arange(len(samples)) % 4 > 0] = np.nan
    assert not alarms(samples).any()
    assert watch(2 * samples)[1][-1] == pytest.approx(2, rel=0.1)


def test_a_bad_sensor_that_falls_silent_is_forgotten():
    samples = 2 * white_noise(40)
    samples[5 * RATE :] = np.nan
    raised = alarms(samples)
    assert raised[10 * RATE]
    assert not raised[-1]


def test_too_much_power_is_noticed_without_any_drift():
    alternating = 2.0 * (-1.0) ** np.arange(2 * RATE)
    assert alarms(alternating.reshape(-1, 1, 1)).any()


@pytest.mark.parametrize("time", [0.1, 1.0])
def test_a_correlation_is_noticed_without_any_excess_power(time):
    raised, widening = watch(correlated_noise(30, share=0.25, time=time))
    assert raised[10 * RATE :].all()
    at_low_frequencies = np.sqrt(0.75 + 0.25 * 2 * time * RATE)
    assert 0.5 < np.median(widening) / at_low_frequencies < 1.2


@pytest.mark.parametrize("size, drifting", [(1.0, 1), (0.3, 50)], ids=["one source", "pooled"])
def test_a_drift_is_noticed_within_a_second(size, drifting):
    samples = white_noise(1, sources=50)
    samples[:, :drifting] += size
    assert alarms(samples).any()


def test_one_bad_source_is_not_lost_among_many_and_widens_only_itself():
    samples = white_noise(3, sources=500)
    samples[:, 0] *= 2
    _, widening = watch(samples)
    assert widening[-1, 0] > 1.8
    assert (widening[:, 1:] == 1).all()


def test_a_slight_excess_shows_when_many_sources_share_it():
    assert not alarms(1.1 * white_noise(1)).any()
    assert alarms(1.1 * white_noise(1, sources=100)).any()


def test_one_wild_value_holds_the_alarm_but_does_not_widen():
    samples = white_noise(10)
    samples[0, 0, 0] = 1e9
    raised, widening = watch(samples)
    assert raised[: round(ALARM_HOLD * RATE)].all()
    assert not raised[-1]
    assert (widening == 1).all()


def test_the_widening_grows_smoothly_and_stays_finite_whatever_comes():
    _, widening = watch(np.full((10 * RATE, 1, 1), 1e300))
    assert np.diff(np.log(widening[:, 0])).max() <= 1.001 / (RISE_TIME * RATE)
    assert widening[-1] == LARGEST_WIDENING
