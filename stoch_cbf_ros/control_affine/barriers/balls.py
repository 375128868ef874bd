"""Keep out of a ball, or stay in one."""

from collections.abc import Sequence

import numpy as np
import sympy
from numpy.typing import ArrayLike

from stoch_cbf_ros.control_affine.arguments import non_negative
from stoch_cbf_ros.control_affine.barriers.barrier import (
    Barrier,
    Formula,
    Motion,
    length,
    parameter_symbols,
    selected_states,
)
from stoch_cbf_ros.core.arrays import Floats, finite, positive_semidefinite
from stoch_cbf_ros.core.errors import InputError
from stoch_cbf_ros.risk.gamma import confidence_gamma


class _Ball(Barrier):
    """A ball in some of the states. Its formula's parameters are its centre and then its radius."""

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

    def _symbols(self) -> tuple[list[sympy.Symbol], sympy.Symbol]:
        """Return the symbols of the centre and of the radius."""
        *centre, radius = parameter_symbols("ball", len(self.centre) + 1)
        return centre, radius

    def _offset(self, centre: list[sympy.Symbol], states: int) -> sympy.Matrix:
        """Return `x[indices] − centre`."""
        return selected_states("centre or indices", self.indices, states) - sympy.Matrix(centre)


class KeepOutBall(_Ball):
    """Keep out of a disc or a sphere: `h = ‖x[indices] − centre‖ − radius`, and `h̄_γ = γ`.

    Args:
        centre: The ball's centre [m], shape (dimensions,).
        radius: Its radius [m], to which you add the robot's own.
        indices: The states that are the position. By default they are the first ones.
        name: What results and errors call it.
    """

    def formula(self, states: int) -> Formula:
        centre, radius = self._symbols()
        return Formula(length(self._offset(centre, states)) - radius, (*centre, radius))


class MovingBall(KeepOutBall):
    """Keep out of a ball that moves at a steady velocity, and whose place is uncertain.

    The covariance of its centre grows until the next `update`. The ball is widened by that
    Gaussian's confidence radius at its share of the filter's `risk`, which all such balls share
    equally. It needs a symbolic model. `SafetyFilter.filter` needs its `time`, unless the ball is
    updated before each call.

    Args:
        centre: The ball's centre at time 0 [m], shape (dimensions,).
        radius: Its radius [m], to which you add the robot's own.
        velocity: Its velocity [m/s], shape (dimensions,). None is zero.
        covariance: The covariance of `centre` [m²], shape (dimensions, dimensions). None is zero.
        noise: The density of the random walk that its centre makes on each axis [m/√s].
        indices: The states that are the robot's position. By default they are the first ones.
        name: What results and errors call it.
    """

    observed_at: float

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
        """Replace what is known of the ball by an observation made at `time` [s].

        `time` is on the clock that the filter is given. The other arguments are the constructor's.

        Raises:
            InputError: An argument is not valid. The ball then stays as it was.
        """
        size = len(self.indices)
        time = float(finite("time", time, ()))
        centre = finite("centre", centre, (size,))
        velocity = np.zeros(size) if velocity is None else finite("velocity", velocity, (size,))
        if covariance is None:
            covariance = np.zeros((size, size))
        variances = np.linalg.eigvalsh(positive_semidefinite("covariance", covariance, size))

        self.observed_at = time
        self.observations += 1
        self.centre = centre.copy()
        self._velocity = velocity.copy()
        self._largest_variance = float(variances[-1])

    @property
    def moves(self) -> bool:
        return bool(self._velocity.any() or self._noise)

    def formula(self, states: int) -> Formula:
        at_rest = super().formula(states)
        centre, _ = self._symbols()
        *velocity, variance = parameter_symbols("ball_rate", len(centre) + 1)
        motion = tuple(
            Motion(coordinate, speed, variance)
            for coordinate, speed in zip(centre, velocity, strict=True)
        )
        return Formula(at_rest.h, (*at_rest.parameters, *velocity, variance), motion)

    def parameter_values(self, time: float) -> Floats:
        centre = self.centre + self._velocity * (time - self.observed_at)
        return np.concatenate([centre, [self.radius], self._velocity, [self._noise**2]])

    def own_uncertainty(self, time: float, risk: float) -> float:
        age = abs(time - self.observed_at)
        variance = max(self._largest_variance, 0.0) + self._noise**2 * age
        return confidence_gamma(len(self.indices), variance, risk)


class StayInBall(_Ball):
    """Stay in a disc or a sphere: `h = (radius² − ‖x[indices] − centre‖²) / (2 radius)`.

    Near the boundary, `h` is the distance to it. Unlike that distance, it is smooth at the centre.
    `h̄_γ = γ − γ² / (2 radius)`.

    Args:
        centre: The ball's centre [m], shape (dimensions,).
        radius: Its radius [m], which must be positive.
        indices: The states that are the position. By default they are the first ones.
        name: What results and errors call it.
    """

    def formula(self, states: int) -> Formula:
        if self.radius <= 0.0:
            raise InputError("radius must be positive")
        centre, radius = self._symbols()
        offset = self._offset(centre, states)
        return Formula((radius**2 - offset.dot(offset)) / (2 * radius), (*centre, radius))

    def shrink(self, gamma: float) -> float:
        depth = min(gamma, self.radius)
        return depth - depth**2 / (2.0 * self.radius)


class SpeedLimit(StayInBall):
    """Keep `‖x[indices]‖ ≤ speed`, which is to stay in a ball around zero velocity.

    Args:
        speed: The highest speed [m/s].
        indices: The states that are the velocity.
        name: What results and errors call it.
    """

    def __init__(self, speed: float, indices: Sequence[int], name: str = "speed limit") -> None:
        super().__init__(np.zeros(len(indices)), non_negative("speed", speed), indices, name)
