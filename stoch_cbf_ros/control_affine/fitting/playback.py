"""Runs the `Ekf` over a log."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stoch_cbf_ros.control_affine.estimation.ekf import Ekf, Innovation
from stoch_cbf_ros.control_affine.fitting.log import Log, Moment
from stoch_cbf_ros.control_affine.models.model import Model, wrapped
from stoch_cbf_ros.control_affine.models.sensors import Sensor
from stoch_cbf_ros.core.arrays import Floats, Ints
from stoch_cbf_ros.core.errors import InputError

Sensors = Sensor | Sequence[Sensor]
Rates = float | Sequence[float]


class Playback(NamedTuple):
    """What the `Ekf` made of a log."""

    log: Log
    moments: list[Moment]
    states: Floats  # the estimate after each moment, shape (moments, states)
    covariances: Floats  # its covariance, shape (moments, states, states)
    flagged: Floats  # whether the noise was then contradicted, shape (moments,)
    innovations: list[Innovation]  # of the samples that were used
    truths: Ints  # the moments that have a true state
    errors: Floats  # the true state less the estimate at those, shape (truths, states)


def checked_logs(log: Log | Sequence[Log]) -> list[Log]:
    """Return one log or several as a list, or raise `InputError`."""
    logs = list(log) if isinstance(log, Sequence) else [log]
    if not logs or not all(isinstance(each, Log) for each in logs):
        raise InputError("log must be a Log, or a list of them")
    return logs


def play(
    model: Model,
    sensor: Sensors,
    rate: Rates,
    log: Log,
    widen_to_noise: bool = False,
    left_out: Floats | None = None,
) -> Playback:
    """Run an `Ekf` with these arguments over `log`, just as it would run on the robot.

    `left_out` says for each moment whether its sample is kept from the `Ekf`.
    """
    if len(log.start) != model.states:
        raise InputError(
            f"the log's start has {len(log.start)} states; the model has {model.states}"
        )
    ekf = Ekf(model, sensor, log.start, log.start_covariance, rate, widen_to_noise=widen_to_noise)
    log.require_sizes(model.inputs, channels=len(ekf.bias))
    moments = log.moments()
    states = np.empty((len(moments), model.states))
    covariances = np.empty((len(moments), model.states, model.states))
    flagged = np.empty(len(moments), bool)
    innovations = []
    for index, moment in enumerate(moments):
        try:
            for command, duration in moment.held:
                ekf.predict(command, duration)
        except InputError as error:
            raise InputError(f"before the time {moment.time:.3f} s of the log, {error}") from None
        is_given = moment.truth is None and (left_out is None or not left_out[index])
        if is_given and ekf.update(moment.sample, channels=moment.channels.tolist()):
            innovations.append(ekf.innovation)
        estimate = ekf.estimate
        states[index] = estimate.state
        covariances[index] = estimate.covariance
        flagged[index] = estimate.noise_contradicted
    truths = np.flatnonzero([moment.truth is not None for moment in moments])
    true_states = np.reshape(
        np.array([moments[index].truth for index in truths]), (-1, model.states)
    )
    errors = wrapped((true_states - states[truths]).T, model.angles).T
    return Playback(log, moments, states, covariances, flagged, innovations, truths, errors)
