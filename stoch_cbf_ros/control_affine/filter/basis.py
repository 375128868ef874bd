"""Says what a filter's margins rest on."""

from collections.abc import Collection

from stoch_cbf_ros.control_affine.barriers.balls import KeepOutBall, StayInBall
from stoch_cbf_ros.control_affine.barriers.separation import Separation
from stoch_cbf_ros.control_affine.filter.constraint import Constraint
from stoch_cbf_ros.control_affine.filter.linear_bound import flat_normal, is_linear
from stoch_cbf_ros.control_affine.system import System
from stoch_cbf_ros.risk.gamma import basis

# Their curvature has one sign, so the tangent, with what the stand-off adds for it, is a bound.
_ROUND = (KeepOutBall, StayInBall, Separation)


def basis_of(system: System, gamma: float | str, constraints: Collection[Constraint]) -> str:
    """Return a phrase that completes "The margin rests on …". The least certain row decides."""
    local = [constraint for constraint in constraints if constraint.local is not None]
    if not local:
        return basis(gamma)
    if is_linear(system) and all(_has_a_known_shape(system, constraint) for constraint in local):
        return f"{basis(gamma)}, for noise that changes slowly along each barrier's normal"
    return (
        "an approximate bound on the chance of any violation within the horizon, from the system "
        "linearised at each estimate"
    )


def _has_a_known_shape(system: System, constraint: Constraint) -> bool:
    barrier = constraint.barrier
    if isinstance(barrier, _ROUND):
        return not constraint.drifts
    return flat_normal(barrier, system.model.states) is not None
