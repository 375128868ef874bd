"""Builds the pipeline, the estimator and the simulator of `mode: model`."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from stoch_cbf_ros.control_affine.arguments import UnusedArgumentWarning
from stoch_cbf_ros.control_affine.config import ModelConfig
from stoch_cbf_ros.control_affine.config_check import check_model_config
from stoch_cbf_ros.control_affine.estimation.estimator import ModelEstimator
from stoch_cbf_ros.control_affine.filter.safety_filter import SafetyFilter
from stoch_cbf_ros.control_affine.pipeline import ModelPipeline
from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.config_check import ConfigCheck
from stoch_cbf_ros.fixed_rate.mode import FixedRateMode
from stoch_cbf_ros.fixed_rate.plant import Plant

# The parameters that are passed on as the arguments of `SafetyFilter` with the same names.
_FILTER_PARAMETERS = (
    "condition",
    "gamma",
    "risk",
    "horizon",
    "alpha",
    "class_k",
    "solver",
    "command_delay",
)


class ModelMode(FixedRateMode):
    """The `System` that a config names, run at the config's rate."""

    _config: ModelConfig

    def __init__(self, config: ModelConfig) -> None:
        self._config = config
        self._system = replace(config.system(), rate=config.rate)

    def plant(self) -> Plant:
        from stoch_cbf_ros.control_affine.simulator.plant import ModelPlant

        config = self._config
        return ModelPlant(
            self._system,
            config.seed,
            config.horizon,
            config.true_process_scale,
            config.true_sensor_scale,
            config.command_delay,
        )

    def estimator(self) -> ModelEstimator:
        return ModelEstimator(self._system, self._config.outlier_gate, self._config.widen_to_noise)

    def planner(self) -> Callable[[Floats], Floats]:
        from stoch_cbf_ros.control_affine.simulator.simulate import plan

        return lambda state: plan(self._system, state.ravel())[None]

    def pipeline(self, noise_terms: bool = True, **changes: Any) -> ModelPipeline:
        """Return a new filter with its watchdogs.

        Args:
            noise_terms: False leaves out γ and the estimate's diffusion, for comparison.
            **changes: Arguments of `SafetyFilter` that override the config's.
        """
        config = self._config
        options = {name: getattr(config, name) for name in _FILTER_PARAMETERS} | changes
        if not noise_terms:
            options["gamma"] = 0.0
        with warnings.catch_warnings():
            # Whatever γ is, a config's risk and horizon are what `evaluate` measures against.
            warnings.filterwarnings("ignore", "risk|horizon", UnusedArgumentWarning)
            safety_filter = SafetyFilter(self._system, **options)
        return ModelPipeline(
            safety_filter, config.estimate_timeout, config.command_timeout, noise_terms
        )

    def own_basis(self) -> str:
        return self.pipeline().filter.basis

    def check(self) -> ConfigCheck:
        return check_model_config(self.pipeline().filter)
