"""What the model, linearised near the start, says about calibrating a barrier's row."""

from collections.abc import Callable

import numpy as np
import sympy

from stoch_cbf_ros.control_affine.barriers.barrier import Barrier
from stoch_cbf_ros.control_affine.models.model import DOMAIN_ERRORS, Model
from stoch_cbf_ros.control_affine.models.symbolic import atoms_of, state_symbols
from stoch_cbf_ros.control_affine.system import System
from stoch_cbf_ros.core.arrays import Floats


def too_fast_a_mode(system: System, barrier: Barrier) -> float | None:
    """Return the rate [1/s] of a mode that drives `barrier` and outruns a tick, or else None."""
    start, _ = system.initial()
    slopes = _slopes(system.model, start)
    if np.abs(np.linalg.eigvals(slopes)).max() <= system.rate:
        return None
    drives = _states_in(system, barrier)
    for _ in start:
        drives = drives | slopes[drives].any(axis=0)
    fastest = float(np.abs(np.linalg.eigvals(slopes[np.ix_(drives, drives)])).max(initial=0.0))
    return fastest if fastest > system.rate else None


def can_brake(system: System, barrier: Barrier) -> bool:
    """Whether the input can act against any motion of the states in `barrier`.

    A car's can. A quadrotor's cannot, since it must tilt first. What its thrust can do now says
    nothing about how far it needs to stop.
    """
    involved = _states_in(system, barrier)
    return _opposes(system, involved, lambda slopes, steering: slopes @ steering)


def brakes_too_late(system: System, barrier: Barrier) -> bool:
    """Whether it takes an input that is absent from ḣ to act against the motion of its states.

    A car's steering enters its distance from a disc at once, but head-on it has no effect. The
    brake has, and enters one derivative later.
    """
    involved = _states_in(system, barrier)

    def with_the_absent(slopes: Floats, steering: Floats) -> Floats:
        absent = ~steering[involved].any(axis=0)
        return np.hstack([steering, slopes @ steering[:, absent]])

    at_once = _opposes(system, involved, lambda _, steering: steering)
    return not at_once and _opposes(system, involved, with_the_absent)


def is_quadratic(system: System, barrier: Barrier) -> bool:
    """Whether the barrier's formula is a polynomial of degree 2 in the state."""
    formula = barrier.formula(system.model.states)
    x = state_symbols(system.model.states)
    if formula is None or not formula.h.is_polynomial(*x):
        return False
    return bool(sympy.total_degree(formula.h, *x) == 2)


def _opposes(
    system: System, involved: Floats, effects_of: Callable[[Floats, Floats], Floats]
) -> bool:
    """Whether the columns of `effects_of(∂f/∂x, g)` span f in the `involved` states."""
    model = system.model
    for state in _near_start(system):
        try:
            with np.errstate(all="ignore"):
                motion = model.f(state)[involved]
                effects = effects_of(_slopes(model, state), model.g(state))[involved]
        except DOMAIN_ERRORS:
            continue
        if np.isfinite(motion).all() and np.isfinite(effects).all():
            opposed = effects @ np.linalg.lstsq(effects, motion, rcond=None)[0]
            if np.linalg.norm(motion - opposed) > 1e-6 * np.linalg.norm(motion):
                return False
    return True


def _near_start(system: System) -> Floats:
    """Return the start, and the start with each state in turn raised by 1."""
    start, _ = system.initial()
    return np.vstack([start, start + np.eye(len(start))])


def _slopes(model: Model, state: Floats) -> Floats:
    """Return `∂f/∂x`, with zero where that is undefined."""
    try:
        with np.errstate(all="ignore"):
            slopes = model.jacobian(state, np.zeros(model.inputs))
    except DOMAIN_ERRORS:
        return np.zeros((model.states, model.states))
    return np.asarray(np.nan_to_num(slopes, posinf=0.0, neginf=0.0))


def _states_in(system: System, barrier: Barrier) -> Floats:
    """Return for each state whether `h` depends on it."""
    states = system.model.states
    formula = barrier.formula(states)
    if formula is not None:
        atoms = atoms_of([formula.h])
        return np.array([symbol in atoms for symbol in state_symbols(states)])
    involved = np.zeros(states, bool)
    for state in _near_start(system):
        try:
            with np.errstate(all="ignore"):
                involved |= np.nan_to_num(barrier.derivatives(state)[1]) != 0.0
        except DOMAIN_ERRORS:
            continue
    return np.asarray(involved)
