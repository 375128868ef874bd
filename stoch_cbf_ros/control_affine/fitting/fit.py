"""Finds a system's noises from a log, by maximum likelihood."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeVar, cast

import numpy as np

from stoch_cbf_ros.control_affine.estimation.sensor_set import SensorSet
from stoch_cbf_ros.control_affine.fitting import search
from stoch_cbf_ros.control_affine.fitting.check import NoiseCheck, check_noise
from stoch_cbf_ros.control_affine.fitting.log import Log
from stoch_cbf_ros.control_affine.fitting.objective import Objective
from stoch_cbf_ros.control_affine.fitting.playback import Playback, Rates, checked_logs, play
from stoch_cbf_ros.control_affine.fitting.truth import tail_factor
from stoch_cbf_ros.control_affine.fitting.unknowns import Unknowns
from stoch_cbf_ros.control_affine.models.model import Model
from stoch_cbf_ros.control_affine.models.sensors import Sensor
from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.errors import InputError

_Sensors = TypeVar("_Sensors", bound=Sensor | Sequence[Sensor])

# At first many samples may be outliers, so that those cannot pass for a large noise. In the end
# the line between the two lies at about 4.5 deviations, near the gate of the `Ekf`.
_FIRST_OUTLIER_CHANCE = 0.1
_OUTLIER_CHANCE = 1e-3
_MOST_ROUNDS = 6
_SETTLED = 2.0  # a round that gains less log-likelihood than this is the last
_VALUES_PER_UNKNOWN = 10
_TRIED_STATES = 100

# A result beyond any of these gets a warning.
_WIDEST_INTERVAL = 10.0  # its high end over its low one
_MOST_REJECTED = 0.1
_LARGEST_CORRELATION = 0.25
_MOST_BEYOND_RADIUS = 0.01


class FittedValue(NamedTuple):
    """One noise, in the unit of the argument that sets it, with a 95 % interval.

    The interval holds if the noise is of the form that was fitted, and is only rough in a fit to
    the truth. Where a kind has several sizes, or σ depends on the state, the value is their root
    mean square.
    """

    value: float
    low: float
    high: float


@dataclass(frozen=True)
class NoiseFit(Generic[_Sensors]):
    """What `fit_noise` found. Print it for a summary.

    Attributes:
        model: The model, with the fitted noise.
        sensor: The sensor, or the list of them, with the fitted noises and biases.
        values: Each fitted number, by a name such as "range bias".
        check: How these noises fare on the log that they were fitted to, without widening.
        warnings: A sentence for each reason to doubt the result.
        tail_factor: The factor on all noises, included in the above, that the largest true errors
            called for. It is 1 unless they were fitted to the truth.
    """

    model: Model
    sensor: _Sensors
    values: dict[str, FittedValue]
    check: NoiseCheck
    warnings: list[str]
    tail_factor: float

    def __str__(self) -> str:
        width = max(map(len, self.values))
        lines = [
            f"{name:<{width}}  {value:<9.3g} ({low:.3g} to {high:.3g})"
            for name, (value, low, high) in self.values.items()
        ]
        if self.tail_factor > 1.0:
            lines.append(f"all noises include a factor of {self.tail_factor:.2f} for the tail")
        return "\n".join([*lines, str(self.check), *(f"warning: {w}" for w in self.warnings)])


def fit_noise(
    model: Model, sensor: _Sensors, log: Log | Sequence[Log], rate: Rates, *, to_truth: bool = False
) -> NoiseFit[_Sensors]:
    """Find the process noise, the sensors' white noise and their biases that best explain a log.

    The noises that `model` and `sensor` have are the first guess, which may be off by a factor of
    100. They also say what there is to find: a noise or a bias of zero stays zero, and a constant
    bias stays constant. States or channels of one of the `kinds` are scaled together.

    The likelihood is that of the Kalman filter's innovations, and allows for outliers.

    Args:
        model: The dynamics.
        sensor: One sensor, or a list of them.
        log: One run, or a list of them. The size of a constant bias takes several runs.
        rate: The `rate` that the `Ekf` will be given [Hz]. It turns the samples' spread into a
            density, so the log itself may have any other.
        to_truth: Whether to fit the true errors too, which show a bias that the samples hide. All
            noises are then raised together, if need be, until the covariance holds those errors
            as often as it claims to, down to a chance of 0.001. False only checks against them.

    Raises:
        InputError: An argument is not valid, the log is too short or does not suit the model and
            the sensors, or `to_truth` is set without any truth.
    """
    logs = checked_logs(log)
    if to_truth and not any(len(each.known_states) for each in logs):
        raise InputError("to_truth needs a log with truth")
    playbacks = [play(model, sensor, rate, each) for each in logs]
    visited = np.vstack([playback.states for playback in playbacks])
    tried_states = visited[:: max(len(visited) // _TRIED_STATES, 1)]
    unknowns = Unknowns(model, SensorSet(sensor, rate, model.states), tried_states)
    _require_enough(playbacks, len(unknowns.names))

    def played(logarithms: Floats, objective: Objective) -> list[Playback]:
        """Leave the outliers out, since the `Ekf` would take a run of them for a jump."""
        factors = np.exp(logarithms)
        noisy_model = unknowns.scaled_model(factors)
        sensors = unknowns.scaled_sensors(factors)
        return [
            play(noisy_model, sensors, rate, each, left_out=outliers)
            for each, outliers in zip(logs, objective.outliers, strict=True)
        ]

    objective = Objective(unknowns, playbacks, to_truth, _FIRST_OUTLIER_CHANCE)
    logarithms = search.scanned(objective.cost, 1.0 * unknowns.is_size)
    _require_defined(objective, logarithms)
    logarithms, _ = _refined(objective, logarithms)
    for _ in range(_MOST_ROUNDS):  # better noises give better estimates to linearise along
        objective = Objective(unknowns, played(logarithms, objective), to_truth, _OUTLIER_CHANCE)
        logarithms, was_settled = _refined(objective, logarithms)
        if was_settled:
            break
    ends = np.exp(search.intervals(objective.evidence, logarithms)).tolist()

    for_tail = tail_factor(played(logarithms, objective)) if to_truth else 1.0
    factors = np.exp(logarithms) * np.where(unknowns.is_size, for_tail, 1.0)
    sizes = (unknowns.guesses * factors).tolist()
    values = {
        name: FittedValue(size, low * size, high * size)
        for name, size, (low, high) in zip(unknowns.names, sizes, ends, strict=True)
    }
    fitted_model = unknowns.scaled_model(factors)
    sensors = unknowns.scaled_sensors(factors)
    check = check_noise(fitted_model, sensors, logs, rate, widen_to_noise=False)
    warnings = _warnings(values, check, was_settled)
    fitted_sensor = cast(_Sensors, sensors[0] if isinstance(sensor, Sensor) else sensors)
    return NoiseFit(fitted_model, fitted_sensor, values, check, warnings, for_tail)


def _refined(objective: Objective, logarithms: Floats) -> tuple[Floats, bool]:
    """Pick the outliers and fit the rest, in turns. Also return whether nothing had to change."""
    for turn in range(_MOST_ROUNDS):
        objective.leave_out_outliers(logarithms)
        logarithms, gained = search.descended(objective.cost, logarithms)
        if gained < _SETTLED:
            return logarithms, turn == 0
    return logarithms, False


def _require_enough(playbacks: Sequence[Playback], unknowns: int) -> None:
    values = sum(len(moment.sample) for playback in playbacks for moment in playback.moments)
    if values < _VALUES_PER_UNKNOWN * unknowns:
        raise InputError(
            f"the log has {values} measured values; {unknowns} noises take at least "
            f"{_VALUES_PER_UNKNOWN * unknowns}"
        )


def _require_defined(objective: Objective, logarithms: Floats) -> None:
    """Refuse a cost that the scan found nowhere finite, or the guess would pass for the fit."""
    with np.errstate(all="ignore"):
        cost = objective.cost(logarithms)
    if not np.isfinite(cost):
        raise InputError(
            "the log's likelihood overflows for any noise; look for an absurd command or start, "
            "or a model that diverges"
        )


def _warnings(values: dict[str, FittedValue], check: NoiseCheck, settled: bool) -> list[str]:
    """Return a sentence for each reason to doubt a fit."""
    warnings = []
    vague = [name for name, (_, low, high) in values.items() if high > _WIDEST_INTERVAL * low]
    if vague:
        warnings.append(
            f"the log hardly determines the {', the '.join(vague)}: either it is too small to "
            "matter, or the samples cannot show it and it takes ground truth"
        )
    if not settled:
        warnings.append("the fit has not settled; run it again from its result")
    if check.rejected > _MOST_REJECTED:
        warnings.append(
            f"{check.rejected:.0%} of the samples are outliers; check the model, the start, the "
            "clocks and the order of the channels"
        )
    for kind, correlation in check.correlation.items():
        if correlation > _LARGEST_CORRELATION:
            warnings.append(
                f"the innovations of {kind} are not white; the guess may lack a bias that "
                "wanders, or a process noise"
            )
    if check.beyond_radius > _MOST_BEYOND_RADIUS:
        warnings.append(
            f"the true error is beyond its {check.chance:g} radius {check.beyond_radius:.1%} of "
            "the time; give the guess a bias, or fit with to_truth=True"
        )
    return warnings
