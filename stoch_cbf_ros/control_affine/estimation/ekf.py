"""The extended Kalman filter for any model and sensors. The module `kalman` gives its formulas."""

import contextlib
import math
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from stoch_cbf_ros.control_affine.arguments import finite_list, non_negative, vector_copy
from stoch_cbf_ros.control_affine.estimation.compiled_kalman import CompiledKalman
from stoch_cbf_ros.control_affine.estimation.estimate import Estimate
from stoch_cbf_ros.control_affine.estimation.kalman import Belief, Kalman
from stoch_cbf_ros.control_affine.estimation.reporting import (
    count_samples,
    expected_reports,
    note_report,
)
from stoch_cbf_ros.control_affine.estimation.riccati import require_detectable
from stoch_cbf_ros.control_affine.estimation.sensor_set import SensorSet
from stoch_cbf_ros.control_affine.models.model import Model
from stoch_cbf_ros.control_affine.models.sampling import substep_count
from stoch_cbf_ros.control_affine.models.sensors import Sensor
from stoch_cbf_ros.control_affine.tape.conversion import NotCompilableError
from stoch_cbf_ros.core.arrays import Floats, Ints, finite, positive_semidefinite
from stoch_cbf_ros.core.copying import Stateful
from stoch_cbf_ros.core.errors import InputError
from stoch_cbf_ros.risk.noise_monitor import NoiseMonitor
from stoch_cbf_ros.risk.outlier_gate import OutlierGate

# This share of the usual noise is added to a sample's own covariance, which may be singular.
_NOISE_FLOOR = 1e-9


class Innovation(NamedTuple):
    """How a sample differed from what the `Ekf` expected. Missing channels are left out.

    Attributes:
        residual: `y − b(x̂)` before the update, with angles wrapped, shape (channels,).
        covariance: The covariance `c P cᵀ + R` that it should have, shape (channels, channels).
        channels: The indices of its channels, counted through all of the `Ekf`'s sensors.
    """

    residual: Floats
    covariance: Floats
    channels: Ints


class Ekf(Stateful):
    """Estimates a model's state from sensors' samples, for `SafetyFilter` to work from.

    Call `predict` and `update` at whatever times samples come, and then read `estimate`. It wraps
    the model's and the sensors' angles, skips missing channels, and rejects outliers. It estimates
    the sensors' biases along with the state, and the covariance includes what is not known of them.

    If the innovations are larger than the configured noise explains, or correlated in time, the
    estimate says so. Its covariance and diffusion then grow to match, and with them the margin.
    The gate opens by the same factor.

    Args:
        model: The dynamics.
        sensor: What is measured: one sensor, or a list of sensors with independent noises.
        state: The first estimate, shape (states,).
        covariance: The covariance of its error, shape (states, states).
        rate: The sensor's usual rate [Hz], which gives a sample the covariance `ν νᵀ · rate`. For a
            list of sensors it may be a list too.
        gate: The chance of taking a good sample for an outlier. 0 turns the gate off.
        compiled: False runs numpy and filterpy, which gives the same answers more slowly.
        widen_to_noise: False only flags such noise, and keeps the configured covariance.

    Attributes:
        gate: The outlier gate, whose `rejected` counts the samples that it kept out.
        compiled: Whether compiled code runs. That takes a symbolic model and symbolic sensors.

    Raises:
        InputError: An argument is not valid, or linear sensors miss a mode of a linear model that
            does not decay.
    """

    def __init__(
        self,
        model: Model,
        sensor: Sensor | Sequence[Sensor],
        state: ArrayLike,
        covariance: ArrayLike,
        rate: float | Sequence[float] = 50.0,
        gate: float = 1e-6,
        *,
        compiled: bool = True,
        widen_to_noise: bool = True,
    ) -> None:
        self._model = model
        self._sensors = sensors = SensorSet(sensor, rate, model.states)
        state = finite("state", state, (model.states,))
        covariance = positive_semidefinite("covariance", covariance, model.states)
        size = model.states
        if model.matrices is not None and all(each.linear for each in sensors.sensors):
            # A bias that cannot be told from the state does no harm, since it is bounded.
            require_detectable(model.matrices.F, sensors.jacobian(state)[:, :size])
        # Where the model's own states are in a belief, which has the biases after them.
        self._own = slice(size)
        self._own_block = self._own, self._own
        self._belief = sensors.first_belief(state, covariance)
        self._candidate = sensors.first_belief(state, covariance)  # they swap if a step succeeds
        self._kalman = _make_kalman(model, sensors, compiled)
        self.compiled = isinstance(self._kalman, CompiledKalman)
        self.gate = OutlierGate(gate)
        self._outliers_in_a_row: dict[int, int] = {}  # of each channel whose last sample was one
        self._tick = float(sensors.periods.min())
        self._now = 0.0  # the sum of all predictions' durations [s]
        self._reports = expected_reports(sensors.periods)
        self._samples = np.zeros(len(sensors.periods))
        self._monitor = NoiseMonitor(1, len(sensors.periods), self._tick)
        self._last_command = np.zeros(model.inputs)
        self._channels_used = 0  # by the last update
        self._innovation: Innovation | None = None  # made when it is first asked for
        self._noise_contradicted = False
        self._widens = widen_to_noise
        _warm_up()

    def predict(
        self, command: ArrayLike, duration: float, command_covariance: Floats | None = None
    ) -> None:
        """Carry the estimate forward in time.

        Args:
            command: The input that was held, shape (inputs,).
            duration: How long it was held [s].
            command_covariance: The covariance of `command`, shape (inputs, inputs), if that is
                only a guess.

        Raises:
            InputError: An argument is not valid, or the model is not finite at the estimate. The
                estimate then stays as it was.
        """
        duration = non_negative("duration", duration)
        held = np.array(finite_list("command", command, self._model.inputs), float)
        is_finite = self._kalman.predict(self._belief, held, duration, self._candidate)
        if is_finite and command_covariance is not None:
            state, covariance = self._candidate
            doubt = positive_semidefinite("command_covariance", command_covariance, len(held))
            response = self._model.g(state[self._own]) * duration
            covariance[self._own_block] += response @ doubt @ response.T
            is_finite = bool(np.isfinite(covariance).all())
        if not is_finite:
            raise InputError("the model gives NaN or infinity at the estimated state")
        self._belief, self._candidate = self._candidate, self._belief
        self._last_command = held
        self._now += duration

    def update(
        self,
        measurement: ArrayLike,
        covariance: ArrayLike | None = None,
        *,
        sensor: Sensor | None = None,
        channels: Sequence[int] | None = None,
    ) -> bool:
        """Correct the estimate with one sample. `innovation` then says how that differed from it.

        Args:
            measurement: The sample, shape (channels,), with NaN for a missing channel.
            covariance: This sample's own covariance, shape (channels, channels). None means the
                usual one.
            sensor: The one of several sensors that gave the sample. None means all, in order.
            channels: The indices of that sensor's channels that the sample has. None means all.
                Landmark `i` of a `range_bearing_sensor` has the channels `2 i` and `2 i + 1`.

        Returns:
            Whether the sample was used. It is not if it is an outlier, or all of it is missing.

        Raises:
            InputError: An argument is not valid. The estimate then stays as it was.
        """
        is_whole = sensor is None and channels is None
        places, noise = self._sensors.whole if is_whole else self._sensors.select(sensor, channels)
        sample = vector_copy("measurement", measurement, len(places))
        if covariance is not None:
            noise = (
                positive_semidefinite("covariance", covariance, len(places)) + _NOISE_FLOOR * noise
            )
        kalman = self._kalman
        count, surprise = kalman.correct(self._belief, sample, places, noise, self._candidate)
        self._channels_used = count
        self._innovation = None
        if count == 0:
            return False
        used = kalman.used[:count]
        note_report(self._reports, used, self._now)
        if self._noise_contradicted:  # what is usual for the observed noise is no outlier
            surprise /= self.widening**2
        passes = self.gate.passes(surprise, count)
        # A lone spike is kept out of the estimate, so it is no reason to widen that.
        if passes or not self._outliers_in_a_row.keys().isdisjoint(used.tolist()):
            self._noise_contradicted = self._monitor.observe(kalman.whitened)

        if not passes:
            self._innovation = self.innovation  # as it is before the covariance is widened
            widened = self._belief_after_outlier(self._innovation)
            if widened is None:
                return False
            _, surprise = kalman.correct(widened, sample, places, noise, self._candidate)
            if not math.isfinite(surprise):
                return False
        if self._outliers_in_a_row:
            for channel in used.tolist():
                self._outliers_in_a_row.pop(channel, None)
        self._belief, self._candidate = self._candidate, self._belief
        return True

    @property
    def innovation(self) -> Innovation:
        """How the last sample differed from the estimate, whether or not it was then used."""
        if self._innovation is None:
            kalman = self._kalman
            count = self._channels_used
            expected = kalman.expected[: count * count].reshape(count, count)
            self._innovation = Innovation(
                kalman.residual[:count].copy(), expected.copy(), kalman.used[:count].copy()
            )
        return self._innovation

    @property
    def estimate(self) -> Estimate:
        """A copy of the present belief, as `SafetyFilter.filter` takes it.

        Its gain and diffusion are those of the next update, per second. They tend to the paper's as
        the rate grows. Each channel counts as often as it has lately reported, and not at all once
        it has missed five samples and half a second.
        """
        state, covariance = belief = self._belief
        count_samples(self._reports, self._now, self._tick, self._samples)
        gain, diffusion = self._kalman.gain_terms(
            belief, self._last_command, self._tick, self._samples
        )
        if len(state) > len(gain):
            state = state[self._own]
            covariance = covariance[self._own_block]
        if not self._noise_contradicted:
            return Estimate(state.copy(), covariance.copy(), gain, diffusion, False)
        # The belief stays as configured, since the monitor measures the excess against that.
        scale = self.widening**2
        return Estimate(state.copy(), scale * covariance, gain, scale * diffusion, True)

    @property
    def widening(self) -> float:
        """The factor by which the estimate's standard deviations have grown; at least 1."""
        return float(self._monitor.widening[0]) if self._widens else 1.0

    @property
    def bias(self) -> Floats:
        """The estimated bias of each channel of all sensors, shape (channels,); 0 without one."""
        state, _ = self._belief
        return np.asarray(self._sensors.bias_slopes @ state[self._model.states :])

    def _belief_after_outlier(self, innovation: Innovation) -> Belief | None:
        """Return the belief from which to follow a lasting jump, or None after a mere spike.

        Each channel has a count of its own, so that one sensor's good samples hide no other's jump.
        """
        state, covariance = self._belief
        residual, _, channels = innovation
        counts = {each: self._outliers_in_a_row.get(each, 0) for each in channels.tolist()}
        self._outliers_in_a_row |= {channel: count + 1 for channel, count in counts.items()}
        with np.errstate(all="ignore"):
            slopes = self._sensors.jacobian(state)[channels]
        slopes[:, self._model.states :] = 0.0  # a bias is bounded, so it is the state that jumped
        widened = self.gate.after_outlier(max(counts.values()), residual, covariance, slopes)
        return None if widened is None else (state, widened)


def _make_kalman(model: Model, sensors: SensorSet, compiled: bool) -> Kalman:
    if compiled:
        with contextlib.suppress(NotCompilableError):
            return CompiledKalman(model, sensors)
    # Imported only now, since filterpy takes a second to load.
    from stoch_cbf_ros.control_affine.estimation.plain_kalman import PlainKalman

    return PlainKalman(model, sensors)


@cache
def _warm_up() -> None:
    """Run the bookkeeping's kernels once, so that nothing is compiled on the control path."""
    reports = expected_reports(np.ones(1))
    note_report(reports, np.arange(1), 0.0)
    count_samples(reports, 0.0, 1.0, np.zeros(1))
    substep_count(0.0, 0.0)
    NoiseMonitor(1, 1, 1.0).observe(np.zeros((1, 1)))
