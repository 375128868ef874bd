"""An EKF for a ground robot's pose and twist, from sensors at any rates, on filterpy.

The state is (x, y, yaw, vx, vy, wz), with the twist in the base frame. The twist is a random walk,
and the pose is its integral: `ẋ = vx cos(yaw) − vy sin(yaw)`, `ẏ = vx sin(yaw) + vy cos(yaw)`.
"""

import bisect
import copy
import math
from collections import Counter
from operator import attrgetter
from typing import NamedTuple

import numpy as np
from filterpy.kalman import ExtendedKalmanFilter

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.risk.outlier_gate import OutlierGate

X, Y, YAW, VX, VY, WZ = range(6)  # the places in the state vector
_UNKNOWN = 1e4  # the variance of what has not been measured yet
_UNKNOWN_POSITION = 1e6 * _UNKNOWN  # a map's origin may be far away [m²]
_LONGEST_STEP = 0.05  # of a prediction [s]
_MOST_STEPS = 200
_MOST_KEPT = 5000
_RECENT = 200_000_000  # [ns]
_FAR_MORE_PRECISE = 10.0  # a ratio of variances
_STAMP = attrgetter("stamp")


class Observation(NamedTuple):
    """A direct measurement of some of the states."""

    stamp: int  # [ns]
    source: str
    states: list[int]  # their places in the state vector
    values: Floats
    covariance: Floats


class Belief(NamedTuple):
    """All that the filter knows after one observation, so that it can go on from there again."""

    stamp: int  # [ns]
    state: Floats
    covariance: Floats
    gates: dict[str, OutlierGate]  # by source
    admitted: dict[str, Observation]  # each source's latest that was used


class Surprise(NamedTuple):
    """One source's squared Mahalanobis innovations so far."""

    total: float = 0.0
    dimensions: int = 0


class PlanarFusion:
    """Fuses observations in any order: a late one is fused at its own time, and the rest redone.

    Args:
        noise: The densities of the random walks of vx, vy [m/s/√s] and wz [rad/s/√s].
        position_measured: Whether a sensor will measure the position. If not, it starts at `start`.
        heading_measured: The same for the heading.
        history: How late an observation may come [ns].
        gate: The chance of rejecting a good observation as an outlier.
    """

    def __init__(
        self,
        noise: Floats,
        position_measured: bool,
        heading_measured: bool,
        history: int,
        gate: float,
    ) -> None:
        self.start = np.zeros(6)  # the state before the first observation
        self.counters: Counter[str] = Counter()
        self.surprises: dict[str, Surprise] = {}  # by source
        self._noise = np.diag([0.0, 0.0, 0.0, *noise**2])
        self._history = history
        self._gate = gate
        position = _UNKNOWN_POSITION if position_measured else 0.0
        heading = _UNKNOWN if heading_measured else 0.0
        self._start_covariance = np.diag(
            [position, position, heading, _UNKNOWN, _UNKNOWN, _UNKNOWN]
        )
        self._filter = ExtendedKalmanFilter(6, 1)
        self._observations: list[Observation] = []
        self._beliefs: list[Belief] = []  # before the first observation, then after each

    @property
    def belief(self) -> Belief:
        """The belief after the latest observation."""
        return self._beliefs[-1]

    def add(self, observation: Observation) -> bool:
        """Fuse an observation. Return False if it came too late to use."""
        if not self._beliefs:
            start = observation.stamp - self._history
            self._beliefs = [Belief(start, self.start, self._start_covariance, {}, {})]
        if observation.stamp < self._beliefs[0].stamp:
            self.counters[f"{observation.source}: messages too late to use"] += 1
            return False
        place = bisect.bisect_right(self._observations, observation.stamp, key=_STAMP)
        if place < len(self._observations):
            self.counters[f"{observation.source}: messages fused out of order"] += 1
        self._observations.insert(place, observation)
        del self._beliefs[place + 1 :]
        for later in self._observations[place:]:
            self._beliefs.append(self._fused(self.belief, later, is_new=later is observation))
        self._forget_the_old()
        return True

    def _forget_the_old(self) -> None:
        oldest = self.belief.stamp - self._history
        expired = bisect.bisect_left(self._observations, oldest, key=_STAMP)
        expired = max(expired, len(self._observations) - _MOST_KEPT)
        del self._observations[:expired]
        del self._beliefs[:expired]

    def _fused(self, before: Belief, observation: Observation, is_new: bool) -> Belief:
        """Return the belief after `observation`. Only a new one counts in the statistics."""
        ekf = self._filter
        source = observation.source
        ekf.x, ekf.P = before.state, before.covariance
        if before.gates:  # otherwise nothing has been measured, and the robot has not started
            self._predict((observation.stamp - before.stamp) * 1e-9)
        slopes = np.eye(6)[observation.states]
        residual = _residual(observation, ekf.x)
        gate = copy.copy(before.gates.get(source) or OutlierGate(self._gate))
        covariance = gate.admit(residual, ekf.P, slopes, observation.covariance)
        if is_new and source in before.gates:
            total, dimensions = self.surprises.get(source, Surprise())
            self.surprises[source] = Surprise(total + gate.surprise, dimensions + len(residual))
        admitted = before.admitted
        if covariance is None:
            self.counters[f"{source}: outliers"] += is_new
        elif not _outranked(observation, before):
            admitted = {**admitted, source: observation}
            ekf.P = covariance
            ekf.update(residual, lambda _: slopes, lambda _: 0.0, R=observation.covariance)
            ekf.x[YAW] = math.remainder(ekf.x[YAW], math.tau)
        gates = {**before.gates, source: gate}
        return Belief(observation.stamp, ekf.x, 0.5 * (ekf.P + ekf.P.T), gates, admitted)

    def _predict(self, duration: float) -> None:
        steps = min(math.ceil(duration / _LONGEST_STEP), _MOST_STEPS)
        for _ in range(steps):
            self._predict_step(duration / steps)

    def _predict_step(self, step: float) -> None:
        ekf = self._filter
        _, _, yaw, vx, vy, wz = ekf.x.tolist()
        heading = yaw + 0.5 * wz * step
        cosine, sine = math.cos(heading), math.sin(heading)
        east, north = step * (cosine * vx - sine * vy), step * (sine * vx + cosine * vy)
        ekf.F = np.eye(6)
        ekf.F[:3, 2:] = [
            [-north, step * cosine, -step * sine, -0.5 * step * north],
            [east, step * sine, step * cosine, 0.5 * step * east],
            [1.0, 0.0, 0.0, step],
        ]
        # Simpson's rule, which is exact for an integrated random walk.
        half = 0.5 * (ekf.F + np.eye(6))
        noise = self._noise
        ekf.Q = step / 6.0 * (noise + 4.0 * half @ noise @ half.T + ekf.F @ noise @ ekf.F.T)
        moved = ekf.x + np.array([east, north, step * wz, 0.0, 0.0, 0.0])
        ekf.predict()
        ekf.x = moved


def _residual(observation: Observation, state: Floats) -> Floats:
    residual = observation.values - state[observation.states]
    if YAW in observation.states:
        heading = observation.states.index(YAW)
        residual[heading] = math.remainder(residual[heading], math.tau)
    return np.asarray(residual)


def _outranked(observation: Observation, belief: Belief) -> bool:
    """Return whether a far more precise source has just measured the same states.

    The worse one would add little but its bias, as skidding wheels do beside a gyro.
    """
    return any(
        other.source != observation.source
        and other.states == observation.states
        and observation.stamp - other.stamp < _RECENT
        and _FAR_MORE_PRECISE * np.trace(other.covariance) < np.trace(observation.covariance)
        for other in belief.admitted.values()
    )
