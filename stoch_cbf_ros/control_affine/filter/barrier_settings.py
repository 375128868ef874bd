"""Notices when the user sets a number that places a barrier."""

from stoch_cbf_ros.control_affine.barriers.stored import StoredBarrier
from stoch_cbf_ros.control_affine.models.symbolic import atoms_of
from stoch_cbf_ros.control_affine.parameters import parameters_in
from stoch_cbf_ros.control_affine.system import System
from stoch_cbf_ros.control_affine.tape.formulas import Holder, gather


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
