"""The check of a `mode: model` config: its margins, and whether its limits can deliver its risk."""

import numpy as np

from stoch_cbf_ros.control_affine.estimation.ekf import Ekf
from stoch_cbf_ros.control_affine.estimation.estimate import Estimate
from stoch_cbf_ros.control_affine.filter.constraint import Constraint, Row
from stoch_cbf_ros.control_affine.filter.safety_filter import SafetyFilter
from stoch_cbf_ros.control_affine.system import System
from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.config_check import ConfigCheck

_SETTLING_TIME = 5.0  # [s]


def check_model_config(safety_filter: SafetyFilter) -> ConfigCheck:
    """Return the configured filter's margins at the start, once the EKF has had time to settle."""
    check = ConfigCheck()
    start = _settled_start(safety_filter.system)
    for row in safety_filter.rows(start, time=0.0):
        check.add(row.name, row.gamma, row.stand_off)
        check.warnings += _limit_warnings(safety_filter.constraints[row.name], row)
    check.warnings += safety_filter.check_start(start, time=0.0)
    return check


def _settled_start(system: System) -> Estimate | Floats:
    """Return the start, with the covariance that the EKF has after a few seconds without input."""
    start, covariance = system.initial()
    if system.sensor is None:
        return start
    ekf = Ekf(system.model, system.sensor, start, covariance, system.rate, gate=0.0)
    for _ in range(round(_SETTLING_TIME * system.rate)):
        ekf.predict(np.zeros(system.model.inputs), 1.0 / system.rate)
        ekf.update(system.sensor.b(ekf.estimate.state))
    return ekf.estimate._replace(state=start)


def _limit_warnings(constraint: Constraint, row: Row) -> list[str]:
    """Return the ways in which this row can ask for more input than the limits allow."""
    warnings = []
    calibration = constraint.calibration
    authority = constraint.authority(row.coefficients)
    if authority < np.inf and constraint.chain.degree > 1 and not constraint.brakes:
        warnings.append(
            f"'{row.name}' has no braking barrier: a fast approach can ask for more "
            "than the limits allow"
        )
    if calibration is not None and calibration.quantile * calibration.command_deviation > authority:
        warnings.append(
            f"the limits cannot deliver the risk: the noise at '{row.name}' alone calls "
            "for more input than they allow; lower alpha"
        )
    return warnings
