"""Turns the arguments of `SafetyFilter` into its constraints, and says which have no effect."""

from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from functools import partial
from numbers import Integral
from typing import Protocol, TypeVar

import numpy as np

from stoch_cbf_ros.control_affine.barriers.barrier import Barrier, Gains
from stoch_cbf_ros.control_affine.filter.constraint import Constraint, FilterParams
from stoch_cbf_ros.control_affine.filter.local_model import brakes_too_late
from stoch_cbf_ros.control_affine.system import System
from stoch_cbf_ros.core.arrays import finite
from stoch_cbf_ros.core.errors import InputError


class _Shaped(Protocol):
    """Any kind of chain."""

    @property
    def degree(self) -> int: ...
    @property
    def states_involved(self) -> int: ...


_Chain = TypeVar("_Chain", bound=_Shaped)


def gains_for_any_degree(alpha: Gains, states: int) -> list[float]:
    """Return the given gains, with the last repeated so often that no chain can run out."""
    gains: list[float] = finite("alpha", np.atleast_1d(alpha), (-1,)).tolist()
    if not gains or min(gains) <= 0.0:
        raise InputError(f"alpha must be positive; got {alpha}")
    return gains + [gains[-1]] * states


def make_constraints(
    system: System, params: FilterParams, derive: Callable[[Barrier, Sequence[float], int], _Chain]
) -> dict[Constraint, _Chain]:
    """Return the constraints of the system's barriers, each with its chain and a name of its own.

    Args:
        derive: Returns a barrier's chain for these gains. It ends with the first function that the
            input enters, but has at least the given number. Its degree is 0 if there is none.

    Raises:
        InputError: The input never affects a barrier, or not at its chosen relative degree.
    """
    names = []
    rows = []
    for barrier in system.constraints:
        gains = params.gains
        if barrier.alpha is not None:
            gains = gains_for_any_degree(barrier.alpha, system.model.states)
        chains = _chains_of(barrier, partial(derive, barrier, gains))
        may_add = params.gamma == "calibrated" and barrier.relative_degree is None
        if may_add and chains[0].degree == 1 and brakes_too_late(system, barrier):
            braking = derive(barrier, gains, 2)  # the first row alone cannot always be met
            chains += [braking] if braking.degree == 2 else []
        for index, chain in enumerate(chains):
            names.append(f"{barrier.name} at degree {chain.degree}" if index else barrier.name)
            rows.append((barrier, gains[: chain.degree], chain))
    return {
        Constraint(system, barrier, name, gains, chain.states_involved, params): chain
        for name, (barrier, gains, chain) in zip(_unique_names(names), rows, strict=True)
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


def unused_gains(alpha: Gains, constraints: dict[str, Constraint]) -> list[str]:
    """Return a sentence for each `alpha`, the filter's or a barrier's, that has unused gains."""
    served = defaultdict(list)  # by the identity of the gains, which a barrier's parts share
    for constraint in constraints.values():
        served[id(constraint.barrier.alpha)].append(constraint)
    sentences = []
    for group in served.values():
        barrier = group[0].barrier
        gains = np.atleast_1d(alpha if barrier.alpha is None else barrier.alpha)
        name = "alpha" if barrier.alpha is None else f"alpha of barrier '{barrier.name}'"
        degree = max(constraint.chain.degree for constraint in group)
        if len(set(gains[degree - 1 :])) > 1:
            sentences.append(
                f"{name} has {len(gains)} gains, but the highest relative degree is {degree}"
            )
    if served and id(None) not in served and np.any(np.asarray(alpha) != 1.0):
        sentences.append("alpha has no effect, since every barrier has its own")
    return sentences


def _chains_of(barrier: Barrier, derive: Callable[[int], _Chain]) -> list[_Chain]:
    """Return the shortest chain of `barrier`, and that of its chosen degree if that is longer."""
    shortest = derive(1)
    degree = barrier.relative_degree
    if shortest.degree == 0:
        raise InputError(f"the input can never affect barrier '{barrier.name}'")
    if degree in (None, shortest.degree):
        return [shortest]
    if isinstance(degree, Integral) and (chosen := derive(int(degree))).degree == degree > 0:
        return [shortest, chosen]
    raise InputError(
        f"the input does not enter barrier '{barrier.name}' at relative_degree {degree!r}; "
        f"the lowest at which it does is {shortest.degree}"
    )


def _unique_names(given: Sequence[str]) -> list[str]:
    """Return the `given` names. Those that occur twice get their place in the list added."""
    uses = Counter(given)
    taken = set(uses)
    names = []
    for index, name in enumerate(given):
        if uses[name] > 1:
            while name in taken:
                name = f"{name} {index}"
            taken.add(name)
        names.append(name)
    return names
