"""The likelihood of a log's samples, for any noises, from one linearisation of the system.

The model and the sensors are linearised once, along the `Ekf`'s estimates r. What remains for each
choice of noises is a linear Kalman filter for the offset δ = x − r, which takes milliseconds:

    δ ← Φ δ + (the flow of the last r) − r + noise,        y − b(r) = c δ + β + noise

A sample's innovation is Gaussian, except with a small chance, when it is an outlier with Cauchy's
distribution. An outlier then hardly moves the filter, and says little about the noise.

One sample that is taken for an outlier can make the next ones look so too, which puts steps into
the likelihood. It is smooth once the outliers have been named: the rest are then plain Gaussian.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from stoch_cbf_ros.control_affine.estimation.biases import Bias
from stoch_cbf_ros.control_affine.estimation.sensor_set import SensorSet
from stoch_cbf_ros.control_affine.fitting.playback import Playback
from stoch_cbf_ros.control_affine.matrices import whitening
from stoch_cbf_ros.control_affine.models.compiled_model import propagator
from stoch_cbf_ros.control_affine.models.model import Model, wrapped
from stoch_cbf_ros.core.arrays import Floats, Ints
from stoch_cbf_ros.core.compiling import kernel, leaf
from stoch_cbf_ros.core.records import Table


class _Motion(NamedTuple):
    """How the offset gets to each moment from the one before."""

    durations: Floats  # [s]
    steps: Floats  # Φ, shape (moments, states, states)
    shifts: Floats  # what is added to Φ δ, shape (moments, states)


class _Readings(NamedTuple):
    """The values of all samples, one after the other."""

    edges: Ints  # where each moment's values begin, and where the last one's end
    channels: Ints
    residuals: Floats  # y − b(r)
    slopes: Floats  # by the states and the biases, shape (values, states + biases)


class Filtered(NamedTuple):
    """What the linear filter finds at each moment."""

    likelihoods: Floats  # the logarithm of its sample's density; 0 without one
    outliers: Floats  # whether its sample is more likely an outlier than not
    offsets: Floats  # the estimate less the `Ekf`'s, shape (moments, states)
    covariances: Floats  # shape (moments, states, states)


class LinearisedLog:
    """A log, linearised along its `playback`.

    Args:
        models: One model for each unknown process noise, with that noise alone; or, if there is
            none, the model without noise.
        sensors: The sensors. Their noises do not matter.
    """

    def __init__(self, models: Sequence[Model], sensors: SensorSet, playback: Playback) -> None:
        self._log = playback.log
        self._sensors = sensors
        carried_by_each = [_motion(model, playback) for model in models]
        self._motion, _ = carried_by_each[0]
        self._processes = np.array([process for _, process in carried_by_each])
        self._readings = _readings(sensors, playback)

    def filter(
        self,
        process_factors: Floats,
        noise: Floats,
        biases: Table[Bias],
        outlier_chance: float,
        outliers: Floats | None,
    ) -> Filtered:
        """Run the linear filter.

        Args:
            process_factors: The factor on each of the models' σ.
            noise: The covariance of a sample of all channels.
            biases: The sensors' biases.
            outlier_chance: The chance that a sample is an outlier.
            outliers: Those of an earlier result, which are left out. None finds them anew.
        """
        moments, states = self._motion.shifts.shape
        result = Filtered(
            likelihoods=np.zeros(moments),
            outliers=np.zeros(moments, bool) if outliers is None else outliers.copy(),
            offsets=np.empty((moments, states)),
            covariances=np.empty((moments, states, states)),
        )
        _, covariance = self._sensors.first_belief(self._log.start, self._log.start_covariance)
        covariance[states:, states:] = np.diag(biases["variance"])
        processes = np.tensordot(process_factors**2, self._processes, 1)
        odds = outlier_odds(np.diff(self._readings.edges), outlier_chance)
        if outliers is not None:
            odds[:] = -np.inf
        _filter(self._motion, processes, biases, self._readings, noise, odds, covariance, result)
        return result


def outlier_odds(values: Ints | int, outlier_chance: float) -> Floats:
    """Return the logarithm of the odds that an innovation of this many zeros is an outlier."""
    densities = gammaln(0.5 * (values + 1)) + 0.5 * (values * math.log(2.0) - math.log(math.pi))
    return np.asarray(densities + math.log(outlier_chance / (1.0 - outlier_chance)))


def _motion(model: Model, playback: Playback) -> tuple[_Motion, Floats]:
    """Return the motion between the moments, and the covariance Q that each stretch adds."""
    carry = propagator(model)
    durations = np.zeros(len(playback.moments))
    steps = np.zeros_like(playback.covariances) + np.eye(model.states)
    processes = np.zeros_like(steps)
    ends = np.vstack([playback.log.start, playback.states[:-1]])
    for index, moment in enumerate(playback.moments):
        state = ends[index]
        transition = steps[index]
        process = processes[index]
        for command, duration in moment.held:
            state, process, step = carry(state, process, command, duration)
            transition = step.dot(transition)
        durations[index] = sum(duration for _, duration in moment.held)
        ends[index] = state
        steps[index] = transition
        processes[index] = process
    shifts = wrapped((ends - playback.states).T, model.angles).T
    return _Motion(durations, steps, np.ascontiguousarray(shifts)), processes


def _readings(sensors: SensorSet, playback: Playback) -> _Readings:
    """Linearise each sample. A value is left out where its sensor is not defined."""
    channels = []
    residuals = []
    slopes = []
    no_biases = np.zeros(len(sensors.biases))
    for moment, state in zip(playback.moments, playback.states, strict=True):
        own = moment.channels
        if len(own):
            at = np.append(state, no_biases)
            sample = np.full(len(sensors.noise), np.nan)
            sample[own] = moment.sample
            with np.errstate(all="ignore"):
                residual = wrapped(sample - sensors.b(at), sensors.angles)
                jacobian = sensors.jacobian(at)
            own = own[np.isfinite(residual[own]) & np.isfinite(jacobian[own]).all(axis=1)]
            residuals.append(residual[own])
            slopes.append(jacobian[own])
        channels.append(own)
    edges = np.cumsum([0, *map(len, channels)])
    return _Readings(edges, *map(np.concatenate, (channels, residuals, slopes)))


@kernel
def _filter(
    motion: _Motion,
    processes: Floats,
    biases: Table[Bias],
    readings: _Readings,
    noise: Floats,
    odds: Floats,
    covariance: Floats,
    result: Filtered,
) -> None:
    states = motion.shifts.shape[1]
    offset = np.zeros((1, len(covariance)))  # a row, so that all products are of matrices
    kept = np.ones(len(covariance))
    for moment in range(len(processes)):
        if motion.durations[moment] > 0.0:
            for i in range(len(biases)):
                kept[states + i] = math.exp(-biases[i].rate * motion.durations[moment])
            _predict(motion.steps[moment], processes[moment], biases, kept, offset, covariance)
        for i in range(states):
            offset[0, i] += motion.shifts[moment, i]
        first = readings.edges[moment]
        last = readings.edges[moment + 1]
        if last > first and not result.outliers[moment]:
            result.likelihoods[moment], result.outliers[moment] = _correct(
                readings.channels[first:last], readings.residuals[first:last],
                readings.slopes[first:last], noise, odds[moment], offset, covariance,
            )  # fmt: skip
        for i in range(states):
            result.offsets[moment, i] = offset[0, i]
            for j in range(states):
                result.covariances[moment, i, j] = covariance[i, j]


@kernel
def _predict(
    step: Floats,
    process: Floats,
    biases: Table[Bias],
    kept: Floats,
    offset: Floats,
    covariance: Floats,
) -> None:
    """Carry the belief on, in place. `kept` is the share of each bias that remains."""
    states = len(step)
    moved = step @ covariance[:states]
    old_offset = offset.copy()
    for i in range(states):
        offset[0, i] = 0.0
        for j in range(states):
            offset[0, i] += step[i, j] * old_offset[0, j]
        for j in range(i + 1):
            total = process[i, j]
            for k in range(states):
                total += moved[i, k] * step[j, k]
            covariance[i, j] = covariance[j, i] = total
    for i in range(states, len(covariance)):
        offset[0, i] *= kept[i]
        for j in range(np.uint64(states), np.uint64(len(covariance))):
            covariance[i, j] *= kept[i] * kept[j]
        covariance[i, i] += biases[i - states].variance * (1.0 - kept[i] ** 2)
        for j in range(states):
            covariance[i, j] = covariance[j, i] = kept[i] * moved[j, i]


@kernel
def _correct(
    channels: Ints,
    residuals: Floats,
    slopes: Floats,
    noise: Floats,
    odds: float,
    offset: Floats,
    covariance: Floats,
) -> tuple[float, bool]:
    """Take in one sample, in place. `odds` are its `outlier_odds`.

    Returns:
        The logarithm of its density, less a constant, and whether it seems to be an outlier.
    """
    count = len(channels)
    cross = slopes @ covariance
    expected = cross @ slopes.T
    innovation = offset @ slopes.T
    for i in range(count):
        innovation[0, i] = residuals[i] - innovation[0, i]
        for j in range(count):
            expected[i, j] += noise[channels[i], channels[j]]
    whitener = whitening(expected)
    whitened = innovation @ whitener.T
    surprise = scale = 0.0
    for i in range(count):
        surprise += whitened[0, i] ** 2
        scale += math.log(whitener[i, i])
    as_good = -0.5 * surprise
    as_outlier = odds - 0.5 * (count + 1) * math.log1p(surprise)
    density = np.logaddexp(as_good, as_outlier)
    is_good = math.exp(as_good - density)
    weight = is_good + (1.0 - is_good) * min((1.0 + count) / (1.0 + surprise), 1.0)
    _update(whitener @ cross, whitened, weight, offset, covariance)
    return float(scale + density), is_good < 0.5


@leaf
def _update(
    corrections: Floats, whitened: Floats, weight: float, offset: Floats, covariance: Floats
) -> None:
    """Apply this share of an update. Row i of `corrections` is for a unit of innovation i."""
    for value in range(len(corrections)):
        correction = corrections[value]
        for i in range(len(correction)):
            offset[0, i] += weight * correction[i] * whitened[0, value]
            for j in range(np.uint64(len(correction))):
                covariance[i, j] -= weight * (correction[i] * correction[j])
