"""The paper's chain for a barrier of any relative degree.

If the input does not enter `ḣ`, a condition on `h` cannot be a row in the input. So the row goes on
the last function of this chain, which ends as soon as `∇hᵢ·g` is not zero:

    h₀ = h − shrink
    hᵢ₊₁ = ∇hᵢ·f + ½ tr(D ∇²hᵢ) + αᵢ hᵢ

`D` is the diffusion: `σ σᵀ` if the state is known, and `(K ν)(K ν)ᵀ`, taken as constant, if it is
estimated. The plain step has two ways to evaluate a chain, `symbolic_chain` and `numeric_chain`.
The compiled step has `term_chain`.
"""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.copying import Copyable


class ChainValues(NamedTuple):
    """A chain at one state.

    Attributes:
        values: h₀, h₁, …, shape (degree,).
        gradients: Theirs, shape (degree, states).
        drift: The expected rate of change of the last without input, `∇h·f + ½ tr(D ∇²h)`.
        variance: The variance that the last gains each second, `∇h D ∇hᵀ`.
    """

    values: Floats
    gradients: Floats
    drift: float
    variance: float


class Chain(Copyable, ABC):
    """The chain of one barrier under one model.

    Attributes:
        degree: The number of its functions, which is the barrier's relative degree. It is 0 if the
            input never affects the barrier.
        states_involved: The number of states that its functions depend on.
    """

    degree: int
    states_involved: int

    @abstractmethod
    def evaluate(self, state: Floats, diffusion: Floats, time: float) -> ChainValues:
        """Return the chain at one state, before any margin is taken off `h`.

        Args:
            state: The known or estimated state, shape (states,).
            diffusion: D, shape (states, states).
            time: The time [s], which places a moving barrier.
        """


def input_enters(gradient: Floats, steering: Floats) -> bool:
    """Whether `∇h·g` differs from zero by more than rounding. `steering` is g."""
    rounding = 1e-9 * (np.abs(gradient) @ np.abs(steering))
    return bool((np.abs(gradient @ steering) > rounding).any())
