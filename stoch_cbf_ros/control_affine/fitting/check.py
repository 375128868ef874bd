"""Checks a choice of noises on a log: by the innovations, and against the truth if there is any."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from stoch_cbf_ros.control_affine.arguments import checked_indices
from stoch_cbf_ros.control_affine.estimation.sensor_set import SensorSet
from stoch_cbf_ros.control_affine.fitting.log import Log
from stoch_cbf_ros.control_affine.fitting.playback import (
    Playback,
    Rates,
    Sensors,
    checked_logs,
    play,
)
from stoch_cbf_ros.control_affine.models.model import Model
from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.errors import InputError
from stoch_cbf_ros.risk.gamma import confidence_gamma


@dataclass(frozen=True)
class NoiseCheck:
    """How an `Ekf` fared on a log. Print it for a summary.

    The last three attributes are NaN without ground truth.

    Attributes:
        rejected: The share of the samples that it did not use, as outliers.
        flagged: The share of the log in which it found the noise contradicted.
        size: For each kind of channel, the innovations' root mean square over what the noises
            predict. It should be near 1.
        correlation: For each kind, the correlation of an innovation with the last one of its
            channel. It should be near 0.
        chance: How often the error should at most be beyond the radius.
        beyond_radius: The share of the true states that were.
        radius: The median of that radius, which is `confidence_gamma` [state unit].
        error: The root mean square of the error's length [state unit].
    """

    rejected: float
    flagged: float
    size: dict[str, float]
    correlation: dict[str, float]
    chance: float
    beyond_radius: float = math.nan
    radius: float = math.nan
    error: float = math.nan

    def __str__(self) -> str:
        lines = [
            f"{kind}: innovations of size {size:.2f} and correlation {self.correlation[kind]:.2f}"
            for kind, size in self.size.items()
        ]
        lines.append(f"{self.rejected:.1%} of the samples rejected; {self.flagged:.1%} flagged")
        if not math.isnan(self.beyond_radius):
            lines.append(
                f"the error of {self.error:.3g} (rms) is beyond its {self.chance:g} radius of "
                f"{self.radius:.3g} (median) {self.beyond_radius:.2%} of the time"
            )
        return "\n".join(lines)


def check_noise(
    model: Model,
    sensor: Sensors,
    log: Log | Sequence[Log],
    rate: Rates,
    *,
    chance: float = 0.001,
    states: Sequence[int] | None = None,
    widen_to_noise: bool = True,
) -> NoiseCheck:
    """Run an `Ekf` over a log, and say whether its errors are as its noises predict.

    Args:
        model: The dynamics, with their noise.
        sensor: One sensor or a list of them, with their noises.
        log: One run, or a list of them. For a fair check, it is not the one that was fitted.
        rate: As for `Ekf` [Hz].
        chance: How often the error may be beyond the radius.
        states: The indices of the states whose error is measured. None means all that have ground
            truth, without the angles unless there is nothing else.
        widen_to_noise: As for `Ekf`. False judges the noises alone, without that help.

    Raises:
        InputError: An argument is not valid, or the log does not suit the model and the sensors.
    """
    if not 0.0 < chance < 1.0:
        raise InputError(f"chance must lie between 0 and 1; got {chance}")
    logs = checked_logs(log)
    playbacks = [play(model, sensor, rate, each, widen_to_noise) for each in logs]
    samples = sum(len(playback.moments) - len(playback.truths) for playback in playbacks)
    used = sum(len(playback.innovations) for playback in playbacks)
    flagged = float(np.concatenate([playback.flagged for playback in playbacks]).mean())
    size, correlation = _innovation_statistics(SensorSet(sensor, rate, model.states), playbacks)
    with_truth = [playback for playback in playbacks if len(playback.truths)]
    if not with_truth:
        return NoiseCheck(1.0 - used / samples, flagged, size, correlation, chance)
    measured = _measured_states(model, with_truth, states)
    lengths, radii = np.hstack([_lengths_and_radii(each, measured, chance) for each in with_truth])
    return NoiseCheck(
        rejected=1.0 - used / samples,
        flagged=flagged,
        size=size,
        correlation=correlation,
        chance=chance,
        beyond_radius=float(np.mean(lengths > radii)),
        radius=float(np.median(radii)),
        error=math.sqrt(np.mean(lengths**2)),
    )


def _innovation_statistics(
    sensors: SensorSet, playbacks: Sequence[Playback]
) -> tuple[dict[str, float], dict[str, float]]:
    """Return `size` and `correlation` of a `NoiseCheck`."""
    squares = defaultdict(list)
    products = defaultdict(list)
    for playback in playbacks:
        last: dict[int, float] = {}
        for residual, covariance, channels in playback.innovations:
            scaled = residual / np.sqrt(covariance.diagonal())
            for channel, value in zip(channels.tolist(), scaled.tolist(), strict=True):
                squares[sensors.kinds[channel]].append(value**2)
                products[sensors.kinds[channel]].append(value * last.get(channel, 0.0))
                last[channel] = value
    size = {kind: math.sqrt(np.mean(values)) for kind, values in squares.items()}
    correlation = {kind: sum(products[kind]) / (sum(squares[kind]) or 1.0) for kind in squares}
    return size, correlation


def _measured_states(
    model: Model, playbacks: Sequence[Playback], states: Sequence[int] | None
) -> list[int]:
    known = set.intersection(*(set(each.log.known_states.tolist()) for each in playbacks))
    if states is None:
        measured = known - set(model.angles) or known
    else:
        measured = set(checked_indices("states", states, model.states))
    if not measured or measured - known:
        raise InputError(f"states must be among those with truth in every log: {sorted(known)}")
    return sorted(measured)


def _lengths_and_radii(playback: Playback, states: list[int], chance: float) -> Floats:
    """Return the length of each true error in these `states`, and its radius, as two rows."""
    lengths = np.linalg.norm(playback.errors[:, states], axis=1)
    covariances = playback.covariances[playback.truths][:, states][:, :, states]
    variances = np.maximum(np.linalg.eigvalsh(covariances)[:, -1], 0.0)
    return np.array([lengths, confidence_gamma(len(states), 1.0, chance) * np.sqrt(variances)])
