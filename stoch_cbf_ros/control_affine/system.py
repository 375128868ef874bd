"""Everything that describes a user's robot."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from stoch_cbf_ros.control_affine.barriers.barrier import Barrier, non_negative
from stoch_cbf_ros.control_affine.lyapunov import Lyapunov
from stoch_cbf_ros.control_affine.models.model import Model
from stoch_cbf_ros.control_affine.models.sensors import Sensor
from stoch_cbf_ros.control_affine.models.symbolic import Function
from stoch_cbf_ros.core.arrays import Floats, finite, positive_semidefinite, shaped
from stoch_cbf_ros.core.errors import InputError


@dataclass(frozen=True, eq=False)
class System:
    model: Model
    barriers: Sequence[Barrier]
    sensor: Sensor | None = None  # None: the state is known
    limits: tuple[ArrayLike, ArrayLike] | None = None  # the lowest and the highest input
    rate: float = 50.0  # of samples and commands [Hz]
    lyapunov: Lyapunov | None = None
    # The filter minimises (u − nominal)ᵀ cost (u − nominal) + linear_cost·u. Each may also be a
    # function of the state.
    cost: ArrayLike | Function | None = None
    linear_cost: ArrayLike | Function | None = None
    # For the EKF and the simulator.
    start: ArrayLike | None = None
    start_covariance: ArrayLike | None = None  # None: the start is known
    planner: Callable[[Floats], Any] | None = None  # the nominal command for a state
    arrived: Callable[[Floats], Any] | None = None  # whether a state is at the goal

    def __post_init__(self) -> None:
        if not isinstance(self.model, Model):
            raise InputError("model must be a Model")
        if not isinstance(self.barriers, Sequence) or not all(
            isinstance(b, Barrier) for b in self.barriers
        ):
            raise InputError("barriers must be a list of Barrier objects")
        if self.sensor is not None and self.sensor.states != self.model.states:
            raise InputError(
                f"sensor has {self.sensor.states} states; the model has {self.model.states}"
            )
        if not non_negative("rate", self.rate):
            raise InputError("rate must be positive")
        self.bounds()
        start, _ = self.initial()
        if self.model.brake is not None:
            shaped("brake(x)", self.model.brake(start), (self.model.inputs,))

    @property
    def constraints(self) -> list[Barrier]:
        """The barriers, with one row each."""
        return [part for barrier in self.barriers for part in barrier.parts()]

    def bounds(self) -> tuple[Floats, Floats]:
        """The limits, as two arrays."""
        size = self.model.inputs
        limits = (-np.inf, np.inf) if self.limits is None else self.limits
        if np.isscalar(limits) or len(limits) != 2:
            raise InputError("limits must be a pair: (lowest, highest)")
        lower, upper = (
            shaped("limits", np.full(size, x) if np.ndim(x) == 0 else x, (size,)) for x in limits
        )
        if not ((lower <= upper) & (lower < np.inf) & (upper > -np.inf)).all():
            raise InputError("limits contain NaN, or a lowest input exceeds its highest")
        return lower, upper

    def initial(self) -> tuple[Floats, Floats]:
        """The start and its covariance."""
        size = self.model.states
        start = np.zeros(size) if self.start is None else self.start
        spread = np.zeros((size, size)) if self.start_covariance is None else self.start_covariance
        return finite("start", start, (size,)), positive_semidefinite(
            "start_covariance", spread, size
        )
