"""The four parts of `mode: model`."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from stoch_cbf_ros.control_affine.config import ModelConfig
from stoch_cbf_ros.control_affine.estimation.ekf import Ekf
from stoch_cbf_ros.control_affine.estimation.estimate import Estimate
from stoch_cbf_ros.control_affine.estimation.estimator import ModelEstimator
from stoch_cbf_ros.control_affine.filter.safety_filter import SafetyFilter
from stoch_cbf_ros.control_affine.pipeline import ModelPipeline
from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.config_check import ConfigCheck
from stoch_cbf_ros.fixed_rate.mode import FixedRateMode
from stoch_cbf_ros.fixed_rate.plant import Plant


class ModelMode(FixedRateMode):
    _config: ModelConfig

    def __init__(self, config: ModelConfig) -> None:
        self._config, self._system = config, replace(config.system(), rate=config.rate)

    def plant(self) -> Plant:
        from stoch_cbf_ros.control_affine.simulator.plant import ModelPlant

        config = self._config
        scales = config.true_process_scale, config.true_sensor_scale
        return ModelPlant(self._system, config.seed, config.horizon, *scales)

    def estimator(self) -> ModelEstimator:
        return ModelEstimator(self._system, self._config.outlier_gate)

    def planner(self) -> Callable[[Floats], Floats]:
        from stoch_cbf_ros.control_affine.simulator.simulate import plan

        return lambda state: plan(self._system, state.ravel())[None]

    def pipeline(self, noise_terms: bool = True, **changes: Any) -> ModelPipeline:
        config = self._config
        names = ("condition", "gamma", "risk", "horizon", "alpha", "class_k", "solver")
        options = {**{name: getattr(config, name) for name in names}, **changes}
        safety_filter = SafetyFilter(
            self._system, **{**options, **({} if noise_terms else {"gamma": 0.0})}
        )
        return ModelPipeline(
            safety_filter, config.estimate_timeout, config.command_timeout, noise_terms
        )

    def check(self) -> ConfigCheck:
        """At the start, once the EKF has had a few seconds there."""
        system, review, safety_filter = self._system, ConfigCheck(), self.pipeline().filter
        start, covariance = system.initial()
        estimate: Estimate | Floats = start
        if system.sensor is not None:
            ekf = Ekf(system.model, system.sensor, start, covariance, system.rate, gate=0.0)
            for _ in range(round(5.0 * system.rate)):
                ekf.predict(np.zeros(system.model.inputs), 1.0 / system.rate)
                ekf.update(system.sensor.b(ekf.estimate.state))
            estimate = ekf.estimate._replace(state=start)
        for row in safety_filter.rows(estimate):
            review.add(row.name, row.gamma, row.stand_off)
            constraint = safety_filter.constraints[row.name]
            calibration, most = constraint.calibration, constraint.authority(row.coefficients)
            if most < np.inf and constraint.chain.degree > (2 if calibration else 1):
                review.warnings.append(
                    f"'{row.name}' has no braking barrier: a fast approach can ask for more "
                    "than the limits allow"
                )
            if calibration and calibration.quantile * calibration.command_deviation > most:
                review.warnings.append(
                    f"the limits cannot deliver the risk: the noise at '{row.name}' alone calls "
                    "for more input than they allow; lower alpha"
                )
        review.warnings += safety_filter.check_start(estimate)
        return review
