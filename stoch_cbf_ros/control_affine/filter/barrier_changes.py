"""Follows how barriers change between a filter's calls: with time, or as the user sets them."""

from collections.abc import Sequence

from stoch_cbf_ros.control_affine.arguments import finite_number
from stoch_cbf_ros.control_affine.barriers.barrier import Barrier
from stoch_cbf_ros.control_affine.barriers.stored import StoredBarrier
from stoch_cbf_ros.control_affine.models.symbolic import atoms_of
from stoch_cbf_ros.control_affine.parameters import parameters_in
from stoch_cbf_ros.control_affine.system import System
from stoch_cbf_ros.control_affine.tape.formulas import Holder, gather
from stoch_cbf_ros.core.errors import InputError


class BarrierClock:
    """Takes the caller's time, or else reads it off `barriers` that have just been observed."""

    def __init__(self, barriers: Sequence[Barrier]) -> None:
        self._barriers = [barrier for barrier in barriers if barrier.moves or barrier.observations]
        self._observations_used = [0] * len(self._barriers)

    def now(self, time: float | None) -> float:
        """Return `time` [s], or for None the time of the newest observation.

        Raises:
            InputError: `time` is not finite. Or it is None, and a barrier has moved on since it
                was observed.
        """
        if time is not None:
            return finite_number("time", time)
        observation_times = []
        for barrier, used in zip(self._barriers, self._observations_used, strict=True):
            if not barrier.moves:
                continue
            if barrier.observed_at is None or barrier.observations == used:
                raise InputError(
                    f"time must be given, since barrier '{barrier.name}' moves and has no new "
                    "observation"
                )
            observation_times.append(barrier.observed_at)
        return max(observation_times, default=0.0)

    def tick(self) -> None:
        """Note that a command has gone out, so that the observations so far are no longer new."""
        if self._barriers:
            self._observations_used = [barrier.observations for barrier in self._barriers]


class BarrierSettings:
    """The numbers and parameters of the barriers of `system`, but for those that are observed."""

    def __init__(self, system: System) -> None:
        formulas = [barrier.formula(system.model.states) for barrier in system.constraints]
        parameters = parameters_in(atoms_of([each.h for each in formulas if each is not None]))
        self._holders: list[Holder] = list({parameter.store: None for parameter in parameters})
        self._holders += [
            barrier
            for barrier in system.constraints
            if isinstance(barrier, StoredBarrier) and barrier.observed_at is None
        ]
        self._seen = gather(self._holders).tobytes()

    def have_changed(self) -> bool:
        """Return whether any differs from what it was at the last call."""
        earlier = self._seen
        self._seen = gather(self._holders).tobytes()
        return self._seen != earlier
