"""Turns the arguments of `SafetyFilter` into its constraints, and says which have no effect."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from stoch_cbf_ros.control_affine.barriers.barrier import Barrier
from stoch_cbf_ros.control_affine.filter.constraint import Constraint, FilterParams
from stoch_cbf_ros.control_affine.system import System
from stoch_cbf_ros.core.arrays import finite
from stoch_cbf_ros.core.errors import InputError


def gains_for_any_degree(alpha: float | Sequence[float], states: int) -> list[float]:
    """Return the given gains, with the last repeated so often that no chain can run out."""
    gains: list[float] = finite("alpha", np.atleast_1d(alpha), (-1,)).tolist()
    if not gains or min(gains) <= 0.0:
        raise InputError(f"alpha must be positive; got {alpha}")
    return gains + [gains[-1]] * states


def make_constraints(system: System, params: FilterParams) -> dict[str, Constraint]:
    """Return a constraint for each of the system's barriers, by a name that is its own."""
    barriers = system.constraints
    return {
        name: Constraint(system, barrier, name, params)
        for name, barrier in zip(_unique_names(barriers), barriers, strict=True)
    }


def unused_risk(
    system: System, params: FilterParams, risk_given: bool, horizon_given: bool
) -> list[str]:
    """Return a sentence for each of `risk` and `horizon` that was given, and has no effect."""
    if params.gamma == "calibrated":
        return []
    state_is_uncertain = system.sensor is not None or params.delay > 0.0
    sets_gamma = isinstance(params.gamma, str) and state_is_uncertain
    sets_a_margin = sets_gamma or any(barrier.uncertain for barrier in system.constraints)
    cause = f"with gamma {params.gamma!r}; only 'calibrated' keeps a risk over time"
    sentences = []
    if risk_given and not sets_a_margin:
        sentences.append(f"risk has no effect here {cause}")
    if horizon_given:
        sentences.append(f"horizon has no effect {cause}")
    return sentences


def unused_gains(alpha: float | Sequence[float], constraints: dict[str, Constraint]) -> list[str]:
    """Return a sentence if `alpha` has gains that are beyond every chain, and differ."""
    degree = max((constraint.chain.degree for constraint in constraints.values()), default=0)
    gains = np.atleast_1d(alpha)
    if degree == 0 or len(set(gains[degree - 1 :])) <= 1:
        return []
    return [f"alpha has {len(gains)} gains, but the highest relative degree is {degree}"]


def _unique_names(barriers: Sequence[Barrier]) -> list[str]:
    """Return the barriers' names. Those that share a name get their place in the list added."""
    uses = Counter(barrier.name for barrier in barriers)
    taken = set(uses)
    names = []
    for index, barrier in enumerate(barriers):
        name = barrier.name
        if uses[name] > 1:
            while name in taken:
                name = f"{name} {index}"
            taken.add(name)
        names.append(name)
    return names
