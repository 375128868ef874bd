"""Keep out of a ball, or stay in one."""

from collections.abc import Sequence

import numpy as np
import sympy
from numpy.typing import ArrayLike

from stoch_cbf_ros.control_affine.barriers.barrier import (
    Barrier,
    Formula,
    length,
    non_negative,
    parameter_symbols,
    pick,
)
from stoch_cbf_ros.core.arrays import Floats, finite, positive_semidefinite
from stoch_cbf_ros.core.errors import InputError
from stoch_cbf_ros.risk.gamma import confidence_gamma


class _Ball(Barrier):
    def __init__(
        self,
        centre: ArrayLike,
        radius: float,
        indices: Sequence[int] | None = None,
        name: str = "ball",
    ) -> None:
        self.name = name
        self.centre = finite("centre", centre, (-1,)).copy()
        self.radius = non_negative("radius", radius)
        self.indices = tuple(range(len(self.centre)) if indices is None else indices)
        if len(self.indices) != len(self.centre):
            raise InputError("centre must be as long as indices")

    def parameter_values(self, time: float) -> Floats:
        return np.append(self.centre, self.radius)

    def _symbols(self, states: int) -> tuple[sympy.Matrix, tuple[sympy.Symbol, ...]]:
        """The offset from the centre; the centre's symbols and the radius's."""
        parameters = parameter_symbols("ball", len(self.centre) + 1)
        return pick("centre or indices", self.indices, states) - sympy.Matrix(
            parameters[:-1]
        ), parameters


class KeepOutBall(_Ball):
    """`h = ‖x[indices] − centre‖ − radius`; `h̄_γ = γ`. `indices` default to the first."""

    def formula(self, states: int) -> Formula:
        offset, parameters = self._symbols(states)
        return Formula(length(offset) - parameters[-1], parameters)


class MovingBall(KeepOutBall):
    """Keep out of a ball that moves at `velocity` and diffuses by `noise` [m/√s].

    Its centre is known to within `covariance`, which grows until the next `update`. The ball is
    widened by that Gaussian's confidence radius at the filter's `risk`.
    """

    def __init__(
        self,
        centre: ArrayLike,
        radius: float,
        velocity: ArrayLike | None = None,
        covariance: ArrayLike | None = None,
        noise: float = 0.0,
        indices: Sequence[int] | None = None,
        name: str = "moving ball",
    ) -> None:
        super().__init__(centre, radius, indices, name)
        self._noise = non_negative("noise", noise)
        self.update(0.0, centre, velocity, covariance)

    def update(
        self,
        time: float,
        centre: ArrayLike,
        velocity: ArrayLike | None = None,
        covariance: ArrayLike | None = None,
    ) -> None:
        """Take a new observation, made at `time` on the clock that the filter is given."""
        size = len(self.indices)
        spread = np.zeros((size, size)) if covariance is None else covariance
        self._time, self.centre, self._velocity, self._variance = (
            float(finite("time", time, ())),
            finite("centre", centre, (size,)).copy(),
            finite("velocity", np.zeros(size) if velocity is None else velocity, (size,)).copy(),
            float(np.linalg.eigvalsh(positive_semidefinite("covariance", spread, size))[-1]),
        )

    def formula(self, states: int) -> Formula:
        h, parameters, _ = super().formula(states)
        *velocity, variance = rates = parameter_symbols("ball_rate", len(parameters))
        motion = tuple((c, v, variance) for c, v in zip(parameters[:-1], velocity, strict=True))
        return Formula(h, parameters + rates, motion)

    def parameter_values(self, time: float) -> Floats:
        centre = self.centre + self._velocity * (time - self._time)
        return np.concatenate([centre, [self.radius], self._velocity, [self._noise**2]])

    def own_uncertainty(self, time: float, risk: float) -> float:
        variance = max(self._variance, 0.0) + self._noise**2 * abs(time - self._time)
        return confidence_gamma(len(self.indices), variance, risk)


class StayInBall(_Ball):
    """`h = (radius² − ‖x[indices] − centre‖²) / (2 radius)`, which is smooth at the centre.

    Near the boundary it is the distance to it; `h̄_γ = γ − γ² / (2 radius)`.
    """

    def formula(self, states: int) -> Formula:
        if self.radius <= 0.0:
            raise InputError("radius must be positive")
        offset, parameters = self._symbols(states)
        return Formula(
            (parameters[-1] ** 2 - offset.dot(offset)) / (2 * parameters[-1]), parameters
        )

    def shrink(self, gamma: float) -> float:
        depth = min(gamma, self.radius)
        return depth - depth**2 / (2.0 * self.radius)


class SpeedLimit(StayInBall):
    """Keep `‖x[indices]‖`, the velocity, at most `speed`."""

    def __init__(self, speed: float, indices: Sequence[int], name: str = "speed limit") -> None:
        super().__init__(np.zeros(len(indices)), non_negative("speed", speed), indices, name)
