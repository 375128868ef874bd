"""Keep out of a ball, or stay in one."""

import math
from collections.abc import Sequence
from struct import pack_into
from typing import Any, NamedTuple

import numpy as np
import sympy
from numpy.typing import ArrayLike

from stoch_cbf_ros.control_affine.arguments import finite_list, finite_number, non_negative
from stoch_cbf_ros.control_affine.barriers.barrier import (
    Formula,
    Gains,
    Motion,
    length,
    parameter_symbols,
    selected_states,
)
from stoch_cbf_ros.control_affine.barriers.stored import StoredBarrier, StoredNumber
from stoch_cbf_ros.control_affine.tape.evaluator import MINIMUM
from stoch_cbf_ros.control_affine.tape.graph import Term
from stoch_cbf_ros.core.arrays import Floats, finite, positive_semidefinite, shaped
from stoch_cbf_ros.core.errors import InputError
from stoch_cbf_ros.risk.gamma import confidence_gamma

# Indices into a ball's `numbers`. A moving ball has a whole `_Observation` from `_CENTRE` on.
_RADIUS = 1
_CENTRE = 2

# An acceleration is averaged over this time [s]: several frames of a tracker, whose velocities are
# noisy, and less than a robot takes to give way.
_SWERVE_TIME = 0.2


class _Ball(StoredBarrier):
    """A ball in some of the states. Its formula's parameters are its centre and then its radius."""

    radius = StoredNumber(_RADIUS, signed=False)

    def __init__(
        self,
        centre: ArrayLike,
        radius: float,
        indices: Sequence[int] | None = None,
        name: str = "ball",
        *,
        alpha: Gains | None = None,
        relative_degree: int | None = None,
    ) -> None:
        centre = finite("centre", centre, (-1,))
        numbers = [1.0, non_negative("radius", radius), *centre]
        super().__init__(name, numbers, alpha, relative_degree)
        self._size = len(centre)
        self.indices = tuple(range(self._size) if indices is None else indices)
        if len(self.indices) != self._size:
            raise InputError("centre must be as long as indices")

    @property
    def centre(self) -> Floats:
        """The centre [m], shape (dimensions,). Like `radius`, it may be changed at any time."""
        return np.frombuffer(self.numbers)[_CENTRE : _CENTRE + self._size]

    @centre.setter
    def centre(self, centre: ArrayLike) -> None:
        self.store(_CENTRE, shaped("centre", centre, (self._size,)).tolist())

    def parameter_terms(self, numbers: list[Term], time: Term) -> list[Term]:
        return [*numbers[_CENTRE:], numbers[_RADIUS]]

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
        alpha: Its own gains [1/s], or None for the filter's.
        relative_degree: As for `Barrier`.
    """

    def formula(self, states: int) -> Formula:
        centre, radius = self._symbols()
        return Formula(length(self._offset(centre, states)) - radius, (*centre, radius))


class _Observation(NamedTuple):
    """The latest `update` of a moving ball, as numbers or as terms."""

    centre: Sequence[Any]  # [m]
    velocity: Sequence[Any]  # [m/s]
    time: Any  # [s]
    variance: Any  # the largest eigenvalue of the centre's covariance [m²]
    acceleration: Any  # its magnitude, averaged over the latest updates [m/s²]


class _Motion(NamedTuple):
    """A moving ball's latest velocity [m/s], with its time [s] and its recent rate of change."""

    time: float
    velocity: list[float]
    acceleration: list[float]

    def followed_by(self, time: float, velocity: list[float]) -> "_Motion":
        """Return the motion after one more observation. An earlier `time` begins a new run."""
        if time < self.time:
            return _Motion(time, velocity, [0.0] * len(velocity))
        span = _SWERVE_TIME + time - self.time
        axes = zip(self.acceleration, velocity, self.velocity, strict=True)
        return _Motion(time, velocity, [(_SWERVE_TIME * a + v - old) / span for a, v, old in axes])


class MovingBall(KeepOutBall):
    """Keep out of a ball that moves at a steady velocity, and whose place is uncertain.

    The covariance of its centre grows until the next `update`. The ball is widened by that
    Gaussian's confidence radius at its share of the filter's `risk`, which all such balls share
    equally. It needs a symbolic model. `SafetyFilter.filter` needs its `time`, unless the ball is
    updated before each call.

    A calibrated filter takes that radius at the risk of a single tick. It also keeps further off a
    ball whose velocity has changed between its latest updates, as if it were to go on changing.

    Args:
        centre: The ball's centre at time 0 [m], shape (dimensions,).
        radius: Its radius [m], to which you add the robot's own.
        velocity: Its velocity [m/s], shape (dimensions,). None is zero.
        covariance: The covariance of `centre` [m²], shape (dimensions, dimensions). None is zero.
        noise: The density of the random walk that its centre makes on each axis [m/√s].
        indices: The states that are the robot's position. By default they are the first ones.
        name: What results and errors call it.
        alpha: Its own gains [1/s], or None for the filter's.
        relative_degree: As for `Barrier`.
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
        *,
        alpha: Gains | None = None,
        relative_degree: int | None = None,
    ) -> None:
        super().__init__(
            centre, radius, indices, name, alpha=alpha, relative_degree=relative_degree
        )
        self._noise = non_negative("noise", noise)
        self._at_rest = [0.0] * self._size
        self._observation_format = f"{2 * self._size + 3}d"
        self.numbers.extend([*self._at_rest, 0.0, 0.0, 0.0])
        self._motion: _Motion | None = None  # None while swerves are not watched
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
        size = self._size
        variance = 0.0
        if covariance is not None:
            variances = np.linalg.eigvalsh(positive_semidefinite("covariance", covariance, size))
            variance = max(variances[-1], 0.0)
        place = finite_list("centre", centre, size)
        motion = self._at_rest if velocity is None else finite_list("velocity", velocity, size)
        time = finite_number("time", time)

        swerve = 0.0
        if self._motion is not None:
            self._motion = self._motion.followed_by(time, motion)
            swerve = math.hypot(*self._motion.acceleration)

        numbers = self.numbers[:]  # as `store` does, but faster, since this comes every tick
        pack_into(
            self._observation_format, numbers, 8 * _CENTRE, *place, *motion, time, variance, swerve
        )
        self.numbers = numbers
        self.observed_at = time
        self.observations += 1

    @property
    def moves(self) -> bool:
        return bool(self._noise or any(self._observation(self.numbers).velocity))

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
        seen = self._observation(self.numbers)
        centre = self.centre + np.array(seen.velocity) * (time - seen.time)
        return np.concatenate([centre, [self.radius], seen.velocity, [self._noise**2]])

    def own_uncertainty(self, time: float, risk: float) -> float:
        seen = self._observation(self.numbers)
        variance = seen.variance + self._noise**2 * abs(time - seen.time)
        return confidence_gamma(self._size, variance, risk)

    def parameter_terms(self, numbers: list[Term], time: Term) -> list[Term]:
        seen = self._observation(numbers)
        age = time - seen.time
        centre = [at + speed * age for at, speed in zip(seen.centre, seen.velocity, strict=True)]
        return [*centre, numbers[_RADIUS], *seen.velocity, time.graph.term(self._noise**2)]

    def own_uncertainty_term(self, numbers: list[Term], time: Term, risk: float) -> Term:
        seen = self._observation(numbers)
        variance: Term = seen.variance + self._noise**2 * abs(time - seen.time)
        return confidence_gamma(self._size, 1.0, risk) * variance**0.5

    def watch_swerves(self) -> None:
        # The velocity so far may be the constructor's mere default, so it does not count.
        self._motion = self._motion or _Motion(math.inf, self._at_rest, self._at_rest)

    def swerve_of(self, numbers: Sequence[Any], time: Any) -> tuple[Any, Any]:
        seen = self._observation(numbers)
        return seen.acceleration, abs(time - seen.time)

    def _observation(self, numbers: Sequence[Any]) -> _Observation:
        """Return what `update` has written into `numbers`, which may also be their terms."""
        *motion, time, variance, acceleration = numbers[_CENTRE:]
        return _Observation(
            motion[: self._size], motion[self._size :], time, variance, acceleration
        )


class StayInBall(_Ball):
    """Stay in a disc or a sphere: `h = (radius² − ‖x[indices] − centre‖²) / (2 radius)`.

    Near the boundary, `h` is the distance to it. Unlike that distance, it is smooth at the centre.
    `h̄_γ = γ − γ² / (2 radius)`.

    Args:
        centre: The ball's centre [m], shape (dimensions,).
        radius: Its radius [m], which must be positive.
        indices: The states that are the position. By default they are the first ones.
        name: What results and errors call it.
        alpha: Its own gains [1/s], or None for the filter's.
        relative_degree: As for `Barrier`.
    """

    def formula(self, states: int) -> Formula:
        if self.radius <= 0.0:
            raise InputError("radius must be positive")
        centre, radius = self._symbols()
        offset = self._offset(centre, states)
        return Formula((radius**2 - offset.dot(offset)) / (2 * radius), (*centre, radius))

    def shrink(self, gamma: float) -> float:
        depth = min(gamma, self.radius)
        return float(depth - depth**2 / (2.0 * self.radius))

    def shrink_term(self, numbers: list[Term], gamma: Term) -> Term:
        depth = gamma.graph.apply(MINIMUM, gamma, numbers[_RADIUS])
        return depth - depth**2 / (2.0 * numbers[_RADIUS])


class SpeedLimit(StayInBall):
    """Keep `‖x[indices]‖ ≤ speed`, which is to stay in a ball around zero velocity.

    Args:
        speed: The highest speed [m/s].
        indices: The states that are the velocity.
        name: What results and errors call it.
        alpha: Its own gains [1/s], or None for the filter's.
        relative_degree: As for `Barrier`.
    """

    def __init__(
        self,
        speed: float,
        indices: Sequence[int],
        name: str = "speed limit",
        *,
        alpha: Gains | None = None,
        relative_degree: int | None = None,
    ) -> None:
        at_rest = np.zeros(len(indices))
        speed = non_negative("speed", speed)
        super().__init__(
            at_rest, speed, indices, name, alpha=alpha, relative_degree=relative_degree
        )
