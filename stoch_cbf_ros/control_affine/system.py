"""Everything that describes a user's robot."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from stoch_cbf_ros.control_affine.arguments import positive
from stoch_cbf_ros.control_affine.barriers.barrier import Barrier
from stoch_cbf_ros.control_affine.lyapunov import Lyapunov
from stoch_cbf_ros.control_affine.models.model import Model
from stoch_cbf_ros.control_affine.models.sensors import Sensor
from stoch_cbf_ros.control_affine.models.symbolic import Function
from stoch_cbf_ros.core.arrays import Floats, finite, positive_semidefinite, shaped
from stoch_cbf_ros.core.copying import Copyable
from stoch_cbf_ros.core.errors import InputError


@dataclass(frozen=True, eq=False)
class System(Copyable):
    """A robot: how it moves, where it must stay, what it measures and what it can be told.

    `SafetyFilter`, `simulate` and the nodes all take one. Only `model` and `barriers` are required.
    Of the commands `u` that are safe and within the limits, the filter picks the one with the least

        (u − nominal)ᵀ cost (u − nominal) + linear_cost · u

    Attributes:
        model: The dynamics.
        barriers: The safe sets. The state must stay in all of them.
        sensor: What the robot measures, or None if its state is known.
        limits: The pair (lowest, highest) of commands, or None for no limits. Each is one number or
            has the shape (inputs,), and may be infinite.
        rate: The number of samples and commands per second [Hz].
        lyapunov: A goal that the filter itself steers towards, as far as safety allows.
        cost: A positive definite matrix, shape (inputs, inputs), or a function from the state to
            one. None is the identity.
        linear_cost: A vector, shape (inputs,), or a function from the state to one. None is zero.
        start: The state at time 0, shape (states,). None is zero. The model and the barriers are
            also tried near it when a filter is built.
        start_covariance: The covariance of the true start around `start`, shape (states, states).
            None means that the start is known.
        planner: A function from the estimated state to the nominal command, shape (inputs,), for
            simulations and `planner_node`. None always asks for zero.
        arrived: A function that says whether a state is at the goal, for simulations.

    Raises:
        InputError: An argument has the wrong type, shape or range.
    """

    model: Model
    barriers: Sequence[Barrier]
    sensor: Sensor | None = None
    limits: tuple[ArrayLike, ArrayLike] | None = None
    rate: float = 50.0
    lyapunov: Lyapunov | None = None
    cost: ArrayLike | Function | None = None
    linear_cost: ArrayLike | Function | None = None
    start: ArrayLike | None = None
    start_covariance: ArrayLike | None = None
    planner: Function | None = None
    arrived: Callable[[Floats], object] | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.model, Model):
            raise InputError("model must be a Model")
        if not isinstance(self.barriers, Sequence) or not all(
            isinstance(barrier, Barrier) for barrier in self.barriers
        ):
            raise InputError("barriers must be a list of Barrier objects")
        if self.sensor is not None and self.sensor.states != self.model.states:
            raise InputError(
                f"sensor has {self.sensor.states} states; the model has {self.model.states}"
            )
        positive("rate", self.rate)
        # Each of these raises on a bad value, which should show now and not in the first stop.
        self.bounds()
        start, _ = self.initial()
        if self.model.brake is not None:
            shaped("brake(x)", self.model.brake(start), (self.model.inputs,))

    @property
    def constraints(self) -> list[Barrier]:
        """The barriers, split so that each is one row: a polytope is replaced by its faces."""
        return [part for barrier in self.barriers for part in barrier.parts()]

    def bounds(self) -> tuple[Floats, Floats]:
        """Return the lowest and the highest command, each of the shape (inputs,)."""
        limits = (-np.inf, np.inf) if self.limits is None else self.limits
        if np.isscalar(limits) or len(limits) != 2:
            raise InputError("limits must be a pair: (lowest, highest)")
        lower, upper = (self._for_each_input(limit) for limit in limits)
        if not ((lower <= upper) & (lower < np.inf) & (upper > -np.inf)).all():
            raise InputError("limits contain NaN, or a lowest input exceeds its highest")
        return lower, upper

    def initial(self) -> tuple[Floats, Floats]:
        """Return the start, shape (states,), and its covariance, shape (states, states)."""
        size = self.model.states
        start = np.zeros(size)
        if self.start is not None:
            start = finite("start", self.start, (size,))
        covariance = np.zeros((size, size))
        if self.start_covariance is not None:
            covariance = positive_semidefinite("start_covariance", self.start_covariance, size)
        return start, covariance

    def _for_each_input(self, limit: ArrayLike) -> Floats:
        inputs = self.model.inputs
        if np.ndim(limit) == 0:
            limit = np.full(inputs, limit)
        return shaped("limits", limit, (inputs,))
