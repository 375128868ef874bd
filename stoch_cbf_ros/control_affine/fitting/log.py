"""A recorded run: samples, commands and perhaps the true state, each at its own times."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from stoch_cbf_ros.core.arrays import Floats, Ints, finite, positive_semidefinite, shaped
from stoch_cbf_ros.core.errors import InputError

# Motion capture is far faster than an estimate's error changes, so it is thinned to this many rows.
_MOST_TRUTHS = 3000
_LONGEST_SPAN = 1e6  # [s]
_LARGEST_VALUE = 1e30  # beyond this it is a driver's mark for no value, such as the largest float


class Moment(NamedTuple):
    """A time at which a log has a sample, or else the true state."""

    time: float  # [s]
    held: list[tuple[Floats, float]]  # each command since the last moment, and its duration [s]
    channels: Ints  # those that the sample has; none for a true state
    sample: Floats
    truth: Floats | None


class Log:
    """One run of a robot, for `fit_noise` and `check_noise`.

    All times are in seconds on one clock, and may be uneven, repeated or out of order. The run
    starts with its first sample or command. With one channel or one input, a flat list will do.

    Args:
        times: When each sample was taken, shape (samples,).
        samples: Their values, shape (samples, channels), with NaN for a missing channel. Several
            sensors' channels stand one after the other. A row is kept or rejected as a whole, so
            give each sighting of a landmark its own.
        commands: The inputs that acted, or odometry, shape (commands, inputs). Each holds until
            the next, and the input is zero before the first.
        start: The state at the start of the run, as well as it is known, shape (states,).
        start_covariance: The covariance of its error, shape (states, states).
        command_times: When each command began to act, shape (commands,). None means `times`.
        channels: The index of the channel of each value in `samples`, in the same shape, if a row
            has only some. A sighting of landmark `i` has the channels `2 i` and `2 i + 1`.
        truth: The true state, shape (truths, states), with NaN in a column that was not recorded
            or a row that was lost.
        truth_times: The time of each true state, shape (truths,). None means `times`.

    Attributes:
        start: As given.
        start_covariance: As given.
        known_states: The indices of the states whose truth was recorded.

    Raises:
        InputError: A shape is wrong, a time or a command is not finite, or the clocks differ.
    """

    def __init__(
        self,
        times: ArrayLike,
        samples: ArrayLike,
        commands: ArrayLike,
        start: ArrayLike,
        start_covariance: ArrayLike,
        *,
        command_times: ArrayLike | None = None,
        channels: ArrayLike | None = None,
        truth: ArrayLike | None = None,
        truth_times: ArrayLike | None = None,
    ) -> None:
        self.start = finite("start", start, (-1,)).copy()
        states = len(self.start)
        self.start_covariance = positive_semidefinite("start_covariance", start_covariance, states)
        times = finite("times", times, (-1,))
        self._samples = _measured("samples", samples, len(times))
        has_value = np.isfinite(self._samples).any(axis=1)
        if not has_value.any():
            raise InputError("samples has no finite value")
        self._has_all_channels = channels is None
        self._channels = _checked_channels(channels, self._samples.shape)
        self._times = times[has_value]
        self._samples = self._samples[has_value]
        self._channels = self._channels[has_value]

        command_times = _own_times("command_times", command_times, times)
        commands = finite("commands", _rows("commands", commands, len(command_times)), (-1, -1))
        order = np.argsort(command_times, kind="stable")
        self._command_times = command_times[order]
        self._commands = commands[order]
        self._start_time = min(times.min(), command_times.min())
        if times.max() - self._start_time > _LONGEST_SPAN:
            raise InputError(f"the log spans over {_LONGEST_SPAN:g} s; are its times in seconds?")

        self._truth = np.zeros((0, states))
        self._truth_times = np.zeros(0)
        self.known_states: Ints = np.zeros(0, np.int64)
        if truth is not None:
            self._take_truth(truth, _own_times("truth_times", truth_times, times))
        elif truth_times is not None:
            raise InputError("truth_times was given without truth")

    def require_sizes(self, inputs: int, channels: int) -> None:
        """Raise `InputError` unless the log suits a model and sensors of these sizes."""
        if (width := self._commands.shape[1]) != inputs:
            raise InputError(f"the log's commands have {width} inputs; the model has {inputs}")
        needed = int(self._channels.max()) + 1
        if needed > channels or (needed < channels and self._has_all_channels):
            raise InputError(
                f"the log's samples have {needed} channels; the sensors have {channels}. If a row "
                "has only some of them, say which with `channels`"
            )

    def moments(self) -> list[Moment]:
        """Return the samples and the true states in order. At one time, the samples come first."""
        times = np.append(self._times, self._truth_times)
        order = np.argsort(times, kind="stable")
        moments = []
        for row, held in zip(order, self._held_until(times[order]), strict=True):
            if row < len(self._times):
                given = np.isfinite(self._samples[row])
                channels = self._channels[row, given]
                moment = Moment(times[row], held, channels, self._samples[row, given], None)
            else:
                truth = self._truth[row - len(self._times)]
                moment = Moment(times[row], held, np.zeros(0, np.int64), np.zeros(0), truth)
            moments.append(moment)
        return moments

    def _take_truth(self, truth: ArrayLike, times: Floats) -> None:
        states = shaped("truth", _measured("truth", truth, len(times)), (-1, len(self.start)))
        self.known_states = np.flatnonzero(np.isfinite(states).any(axis=0))
        if len(self.known_states) == 0:
            raise InputError("truth has no finite value")
        usable = np.isfinite(states[:, self.known_states]).all(axis=1)
        usable &= (times >= self._start_time) & (times <= self._times.max())
        if not usable.any():
            raise InputError("truth has no whole row between the start and the last sample")
        rows = np.flatnonzero(usable)
        rows = rows[:: -(-len(rows) // _MOST_TRUTHS)]
        self._truth = states[rows]
        self._truth_times = times[rows]

    def _held_until(self, ends: Floats) -> list[list[tuple[Floats, float]]]:
        """Return the commands that acted before each of these rising times, since the last."""
        commands = np.vstack([np.zeros(self._commands.shape[1]), self._commands])
        is_change = np.diff(commands, axis=0).any(axis=1)
        changes = self._command_times[is_change & (self._command_times < ends[-1])]
        edges = np.unique(np.concatenate([[self._start_time], changes, ends]))
        acting = commands[np.searchsorted(self._command_times, edges[:-1], side="right")]
        pieces = list(zip(acting, np.diff(edges).tolist(), strict=True))
        lasts = np.searchsorted(edges, ends).tolist()
        return [pieces[first:last] for first, last in zip([0, *lasts], lasts, strict=False)]


def _rows(argument: str, values: ArrayLike, count: int) -> Floats:
    """Return `values` as a matrix with `count` rows. A flat list is one column."""
    try:
        matrix = np.array(values, float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{argument} must be an array of numbers: {error}") from None
    if matrix.ndim not in (1, 2) or len(matrix) != count or matrix.size == 0:
        raise InputError(
            f"{argument} must have a row for each of its {count} times, and at least one; "
            f"got shape {matrix.shape}"
        )
    return matrix.reshape(count, -1)


def _measured(argument: str, values: ArrayLike, count: int) -> Floats:
    """As `_rows`, with NaN for each value that is too large to be a measurement."""
    matrix = _rows(argument, values, count)
    return np.where(np.abs(matrix) < _LARGEST_VALUE, matrix, np.nan)


def _own_times(argument: str, given: ArrayLike | None, sample_times: Floats) -> Floats:
    """Return the `given` times, or else those of the samples."""
    if given is None:
        return sample_times
    times = finite(argument, given, (-1,))
    first = sample_times.min()
    last = sample_times.max()
    # One command may hold throughout, so the times need not overlap, but they must be near.
    if len(times) and (times.min() > last or times.max() < first - (last - first)):
        raise InputError(
            f"{argument} run from {times.min():g} to {times.max():g} s, and the samples from "
            f"{first:g} to {last:g} s; they must be on one clock"
        )
    return times


def _checked_channels(channels: ArrayLike | None, shape: tuple[int, ...]) -> Ints:
    """Return the channel of each value of samples with this `shape`."""
    count, width = shape
    if channels is None:
        return np.tile(np.arange(width), (count, 1))
    indices = finite("channels", _rows("channels", channels, count), shape)
    if (indices < 0).any() or (indices % 1).any() or not np.diff(np.sort(indices)).all():
        raise InputError("channels must be indices from 0, which differ within each row")
    return indices.astype(np.int64)
