"""An EKF for a ground robot's pose and twist, from sensors at any rates, on filterpy."""

import bisect
import copy
import math
from collections import Counter
from typing import NamedTuple

import numpy as np
from filterpy.kalman import ExtendedKalmanFilter

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.risk.outlier_gate import OutlierGate

X, Y, YAW, VX, VY, WZ = range(6)
_UNKNOWN = 1e4  # the variance of what has not been measured yet
_LONGEST_STEP, _MOST_STEPS = 0.05, 200
_MOST_KEPT = 5000
_RECENT = 200_000_000  # [ns]


class Observation(NamedTuple):
    """A direct measurement of some of the states."""

    stamp: int
    source: str
    states: list[int]
    values: Floats
    covariance: Floats


class Belief(NamedTuple):
    stamp: int
    state: Floats  # x, y, yaw; vx, vy, wz in the base frame
    covariance: Floats
    gates: dict[str, OutlierGate]
    admitted: dict[str, Observation]  # each source's latest that was used


class PlanarFusion:
    """The twist is a random walk. A late observation is fused at its own time, and the rest redone.

    The pose starts at the origin if `relative`, and as unknown if a sensor will measure it.
    """

    def __init__(
        self, noise: Floats, relative: tuple[bool, bool], history: int, gate: float
    ) -> None:
        self._noise, self._history, self._gate = np.diag([0.0, 0.0, 0.0, *noise**2]), history, gate
        position, heading = (0.0 if known else _UNKNOWN for known in relative)
        self._start = np.diag([1e6 * position, 1e6 * position, heading, *[_UNKNOWN] * 3])
        self._filter = ExtendedKalmanFilter(6, 1)
        self._observations: list[Observation] = []
        self._beliefs: list[Belief] = []  # before the first observation, then after each
        self.counters: Counter[str] = Counter()
        self.surprises: dict[str, tuple[float, int]] = {}  # by source: their sum and dimension

    @property
    def belief(self) -> Belief:
        return self._beliefs[-1]

    def add(self, observation: Observation) -> bool:
        """False if it came too late to use."""
        if not self._beliefs:
            self._beliefs = [
                Belief(observation.stamp - self._history, np.zeros(6), self._start, {}, {})
            ]
        if observation.stamp < self._beliefs[0].stamp:
            self.counters[f"{observation.source}: messages too late to use"] += 1
            return False
        place = bisect.bisect_right(self._observations, observation.stamp, key=lambda o: o.stamp)
        if place < len(self._observations):
            self.counters[f"{observation.source}: messages fused out of order"] += 1
        self._observations.insert(place, observation)
        del self._beliefs[place + 1 :]
        for later in self._observations[place:]:
            self._beliefs.append(self._fused(self._beliefs[-1], later, count=later is observation))
        oldest = self.belief.stamp - self._history
        expired = bisect.bisect_left(self._observations, oldest, key=lambda o: o.stamp)
        expired = max(expired, len(self._observations) - _MOST_KEPT)
        del self._observations[:expired], self._beliefs[:expired]
        return True

    def _fused(self, before: Belief, observation: Observation, count: bool) -> Belief:
        ekf = self._filter
        ekf.x, ekf.P = before.state, before.covariance
        if before.gates:  # else nothing has been measured, and the robot has not started
            self._predict((observation.stamp - before.stamp) * 1e-9)
        slopes = np.eye(6)[observation.states]
        residual = observation.values - ekf.x[observation.states]
        if YAW in observation.states:
            heading = observation.states.index(YAW)
            residual[heading] = math.remainder(residual[heading], math.tau)
        gate = copy.copy(before.gates.get(observation.source) or OutlierGate(self._gate))
        admitted = gate.admit(residual, ekf.P, slopes, observation.covariance)
        if count and observation.source in before.gates:
            total, number = self.surprises.get(observation.source, (0.0, 0))
            self.surprises[observation.source] = total + gate.surprise, number + len(residual)
        used = before.admitted
        if admitted is None:
            self.counters[f"{observation.source}: outliers"] += count
        elif not _outranked(observation, before):
            ekf.P, used = admitted, {**used, observation.source: observation}
            ekf.update(residual, lambda _: slopes, lambda _: 0.0, R=observation.covariance)
            ekf.x[YAW] = math.remainder(ekf.x[YAW], math.tau)
        gates = {**before.gates, observation.source: gate}
        return Belief(observation.stamp, ekf.x, 0.5 * (ekf.P + ekf.P.T), gates, used)

    def _predict(self, duration: float) -> None:
        ekf, steps = self._filter, min(math.ceil(duration / _LONGEST_STEP), _MOST_STEPS)
        for _ in range(steps):
            step, (_, _, yaw, vx, vy, wz) = duration / steps, ekf.x.tolist()
            cosine, sine = math.cos(yaw + 0.5 * wz * step), math.sin(yaw + 0.5 * wz * step)
            east, north = step * (cosine * vx - sine * vy), step * (sine * vx + cosine * vy)
            ekf.F = np.eye(6)
            ekf.F[:3, 2:] = [
                [-north, step * cosine, -step * sine, -0.5 * step * north],
                [east, step * sine, step * cosine, 0.5 * step * east],
                [1.0, 0.0, 0.0, step],
            ]
            # Simpson's rule, which is exact for an integrated random walk.
            half = 0.5 * (ekf.F + np.eye(6))
            ekf.Q = (
                step
                / 6.0
                * (self._noise + 4.0 * half @ self._noise @ half.T + ekf.F @ self._noise @ ekf.F.T)
            )
            moved = ekf.x + np.array([east, north, step * wz, 0.0, 0.0, 0.0])
            ekf.predict()
            ekf.x = moved


def _outranked(observation: Observation, belief: Belief) -> bool:
    """Whether a far more precise source has just measured the same states.

    The worse one would add little but its bias: wheels that skid, against a gyro.
    """
    return any(
        other.source != observation.source
        and other.states == observation.states
        and observation.stamp - other.stamp < _RECENT
        and 10.0 * np.trace(other.covariance) < np.trace(observation.covariance)
        for other in belief.admitted.values()
    )
