"""The filter of a user's system, with the watchdogs of the fixed-rate loop."""

import numpy as np

from stoch_cbf_ros.control_affine.estimation.estimator import as_swarm_estimate, from_swarm_estimate
from stoch_cbf_ros.control_affine.filter.safety_filter import SafetyFilter
from stoch_cbf_ros.control_affine.models.compiled_model import compiled_model
from stoch_cbf_ros.control_affine.models.model import DOMAIN_ERRORS
from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.clock import nanoseconds
from stoch_cbf_ros.core.result import FilterResult
from stoch_cbf_ros.fixed_rate.estimate import SwarmEstimate
from stoch_cbf_ros.fixed_rate.pipeline import FixedRatePipeline


class ModelPipeline(FixedRatePipeline):
    """Runs a `SafetyFilter` on arrays that are laid out as in the messages: as a swarm of one.

    Args:
        safety_filter: The filter.
        estimate_timeout: The age at which an estimate is too old to use [s].
        command_timeout: The age at which a nominal command is too old to use [s].
        noise_terms: False takes the estimate to be free of diffusion, for comparison.
    """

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
        compiled_model(system.model)  # for `_predict`: now, and not on the control path
        lower, upper = system.bounds()
        delay_ticks = round(safety_filter.command_delay * system.rate)
        super().__init__(
            no_command=np.clip(np.zeros((1, system.model.inputs)), lower, upper),
            delay=delay_ticks * nanoseconds(1.0 / system.rate),
            estimate_timeout=estimate_timeout,
            command_timeout=command_timeout,
        )

    def _filter(self, estimate: SwarmEstimate, nominal: Floats) -> FilterResult:
        if not self._noise_terms:
            estimate = estimate._replace(diffusion=np.zeros_like(estimate.diffusion))
        time = self._time.on_the_clock(self._time.now) * 1e-9
        result = self.filter.filter(
            from_swarm_estimate(estimate), nominal.ravel(), time, predicted=True
        )
        result.command = result.command[None]
        return result

    def _check(self, estimate: SwarmEstimate) -> SwarmEstimate:
        return as_swarm_estimate(self.filter.checked(from_swarm_estimate(estimate)))

    def _brake(self, state: Floats) -> Floats:
        return self.filter.braking_command(state.ravel())[None]

    def _can_brake(self, state: Floats) -> bool:
        """A model without a `brake` is stopped by the input nearest zero, unless it then drifts."""
        model = self.filter.system.model
        if model.brake is not None:
            return True
        try:
            return not model.drift(state.ravel(), self._at_rest[0]).any()
        except DOMAIN_ERRORS:
            return False

    def _predict(
        self, estimate: SwarmEstimate, commands: list[tuple[Floats, float]]
    ) -> SwarmEstimate:
        held = [(command[0], duration) for command, duration in commands]
        predicted = from_swarm_estimate(estimate).predicted(self.filter.system.model, held)
        return as_swarm_estimate(predicted)
