"""The chain of a half-plane under a linear model, in closed form.

With `f = F x`, every function of the chain is `hᵢ = aᵢ·x − bᵢ`, where

    aᵢ₊₁ = aᵢ F + αᵢ aᵢ,    bᵢ₊₁ = αᵢ bᵢ,    b₀ = offset
"""

from collections.abc import Sequence

import numpy as np

from stoch_cbf_ros.control_affine.barriers.half_plane import HalfPlane
from stoch_cbf_ros.control_affine.filter.chain import Chain, ChainValues, input_enters
from stoch_cbf_ros.control_affine.models.model import ModelMatrices
from stoch_cbf_ros.core.arrays import Floats


class LinearChain(Chain):
    """The chain of `barrier` under the model `matrices`, with the gains α₀, α₁, … [1/s].

    It has at least `least_degree` functions.
    """

    def __init__(
        self, matrices: ModelMatrices, barrier: HalfPlane, gains: Sequence[float], least_degree: int
    ) -> None:
        dynamics, steering, _ = matrices
        states = len(dynamics)
        normals = [barrier.full_normal(states)]
        self.degree = 0
        for gain in gains[:states]:
            if len(normals) >= least_degree and input_enters(normals[-1], steering):
                self.degree = len(normals)
                break
            normals.append(normals[-1] @ dynamics + gain * normals[-1])
        self._normals = np.array(normals)
        self.states_involved = int(self._normals.any(axis=0).sum())
        self._barrier = barrier
        self._offset_scales = np.cumprod([1.0, *gains[: len(normals) - 1]])
        self._drift_slope = normals[-1] @ dynamics

    def evaluate(self, state: Floats, diffusion: Floats, time: float) -> ChainValues:
        (offset,) = self._barrier.parameter_values(time)
        values = self._normals @ state - self._offset_scales * offset
        gradient = self._normals[-1]
        drift = float(self._drift_slope @ state)
        variance = float(gradient @ diffusion @ gradient)
        return ChainValues(values, self._normals, drift, variance)
