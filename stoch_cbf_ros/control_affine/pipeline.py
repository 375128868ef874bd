"""A user's system's filter as a ticked pipeline."""

import numpy as np

from stoch_cbf_ros.control_affine.estimation.estimator import stacked, unstacked
from stoch_cbf_ros.control_affine.filter.safety_filter import SafetyFilter
from stoch_cbf_ros.control_affine.models.model import UNDEFINED, propagate
from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.result import FilterResult
from stoch_cbf_ros.fixed_rate.estimate import SwarmEstimate
from stoch_cbf_ros.fixed_rate.pipeline import FixedRatePipeline


class ModelPipeline(FixedRatePipeline):
    """Without `noise_terms`, the estimate is taken to be free of diffusion."""

    def __init__(
        self,
        safety_filter: SafetyFilter,
        estimate_timeout: float = 0.25,
        command_timeout: float = 0.5,
        noise_terms: bool = True,
    ) -> None:
        self.filter: SafetyFilter = safety_filter
        self._noise_terms = noise_terms
        system = safety_filter.system
        at_rest = np.clip(np.zeros(system.model.inputs), *system.bounds())[None]
        super().__init__(at_rest, 0, estimate_timeout, command_timeout)

    def reset(self) -> None:
        super().reset()
        self.filter.reset()

    def _filter(self, estimate: SwarmEstimate, nominal: Floats) -> FilterResult:
        if not self._noise_terms:
            estimate = estimate._replace(diffusion=np.zeros_like(estimate.diffusion))
        result = self.filter.filter(unstacked(estimate), nominal.ravel(), self._now * 1e-9)
        result.command = result.command[None]
        return result

    def _check(self, estimate: SwarmEstimate) -> SwarmEstimate:
        return stacked(self.filter.checked(unstacked(estimate)))

    def _brake(self, state: Floats) -> Floats:
        return self.filter.braking_command(state.ravel())[None]

    def _predict(
        self, estimate: SwarmEstimate, commands: list[tuple[Floats, float]]
    ) -> SwarmEstimate:
        state, covariance, gain, diffusion, contradicted = unstacked(estimate)
        try:
            with np.errstate(all="ignore"):
                for command, duration in commands:
                    state, covariance, step = propagate(
                        self.filter.system.model, state, covariance, command[0], duration
                    )
                    gain, diffusion = step @ gain, step @ diffusion @ step.T
        except UNDEFINED:
            state = state * np.nan  # which stops the robot
        return SwarmEstimate(
            state[None, :, None], covariance[None], gain[None], diffusion[None], contradicted
        )
