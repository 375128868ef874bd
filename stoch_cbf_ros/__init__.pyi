"""The public API. `__init__.py` reads these imports, and carries each out on first use."""

from stoch_cbf_ros.control_affine.barriers.balls import (
    KeepOutBall,
    MovingBall,
    SpeedLimit,
    StayInBall,
)
from stoch_cbf_ros.control_affine.barriers.barrier import Barrier
from stoch_cbf_ros.control_affine.barriers.custom import NumericBarrier, SymbolicBarrier
from stoch_cbf_ros.control_affine.barriers.half_plane import HalfPlane, Polytope
from stoch_cbf_ros.control_affine.barriers.separation import Separation
from stoch_cbf_ros.control_affine.estimation.ekf import Ekf, Innovation
from stoch_cbf_ros.control_affine.estimation.estimate import Estimate
from stoch_cbf_ros.control_affine.estimation.riccati import is_detectable, steady_covariance
from stoch_cbf_ros.control_affine.filter.safety_filter import SafetyFilter
from stoch_cbf_ros.control_affine.fitting.check import NoiseCheck, check_noise
from stoch_cbf_ros.control_affine.fitting.fit import NoiseFit, fit_noise
from stoch_cbf_ros.control_affine.fitting.log import Log
from stoch_cbf_ros.control_affine.lyapunov import Lyapunov
from stoch_cbf_ros.control_affine.models.model import Model
from stoch_cbf_ros.control_affine.models.plants import (
    double_integrator,
    single_integrator,
    unicycle,
)
from stoch_cbf_ros.control_affine.models.sensors import (
    Sensor,
    position_sensor,
    range_bearing_sensor,
    state_sensor,
)
from stoch_cbf_ros.control_affine.parameters import Parameter, ParameterArray
from stoch_cbf_ros.control_affine.simulator.simulate import Trajectory, simulate
from stoch_cbf_ros.control_affine.system import System
from stoch_cbf_ros.core.errors import ConfigError, InputError, MissingDependencyError, StochCbfError
from stoch_cbf_ros.core.result import FilterResult, Lapse, Status
from stoch_cbf_ros.evaluation.monte_carlo import Evaluation, evaluate
from stoch_cbf_ros.fixed_rate.estimate import SwarmEstimate
from stoch_cbf_ros.loading import load_config
from stoch_cbf_ros.mobile_robot.config import BaseConfig
from stoch_cbf_ros.mobile_robot.messages import Odometry
from stoch_cbf_ros.mobile_robot.pipeline import BasePipeline
from stoch_cbf_ros.mobile_robot.sources.ranger import range_reading
from stoch_cbf_ros.mobile_robot.sources.scan import scan_reading
from stoch_cbf_ros.risk.axis_noise import AxisNoise
from stoch_cbf_ros.risk.gamma import confidence_gamma, lemma_gamma
from stoch_cbf_ros.swarm.arena import Arena
from stoch_cbf_ros.swarm.filter.settings import SwarmSettings
from stoch_cbf_ros.swarm.filter.swarm_filter import SwarmFilter
from stoch_cbf_ros.swarm.kalman import SwarmKalman

__version__: str
__all__ = [
    "Arena",
    "AxisNoise",
    "Barrier",
    "BaseConfig",
    "BasePipeline",
    "ConfigError",
    "Ekf",
    "Estimate",
    "Evaluation",
    "FilterResult",
    "HalfPlane",
    "Innovation",
    "InputError",
    "KeepOutBall",
    "Lapse",
    "Log",
    "Lyapunov",
    "MissingDependencyError",
    "Model",
    "MovingBall",
    "NoiseCheck",
    "NoiseFit",
    "NumericBarrier",
    "Odometry",
    "Parameter",
    "ParameterArray",
    "Polytope",
    "SafetyFilter",
    "Sensor",
    "Separation",
    "SpeedLimit",
    "Status",
    "StayInBall",
    "StochCbfError",
    "SwarmEstimate",
    "SwarmFilter",
    "SwarmKalman",
    "SwarmSettings",
    "SymbolicBarrier",
    "System",
    "Trajectory",
    "check_noise",
    "confidence_gamma",
    "double_integrator",
    "evaluate",
    "fit_noise",
    "is_detectable",
    "lemma_gamma",
    "load_config",
    "position_sensor",
    "range_bearing_sensor",
    "range_reading",
    "scan_reading",
    "simulate",
    "single_integrator",
    "state_sensor",
    "steady_covariance",
    "unicycle",
]
