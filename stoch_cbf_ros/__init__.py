"""Real-time safety filtering for noisy robots, by stochastic control barrier functions.

These names are the public API. Each is imported on first use, so that a node loads only what it
needs, and can limit numpy's threads before numpy starts.
"""

import importlib
from typing import Any

__version__ = "0.1.0"

_MODULES = {
    "swarm.arena": ["Arena"],
    "control_affine.barriers.balls": ["KeepOutBall", "MovingBall", "SpeedLimit", "StayInBall"],
    "control_affine.barriers.barrier": ["Barrier"],
    "control_affine.barriers.custom": ["NumericBarrier", "SymbolicBarrier"],
    "control_affine.barriers.half_plane": ["HalfPlane", "Polytope"],
    "control_affine.barriers.separation": ["Separation"],
    "mobile_robot.config": ["BaseConfig"],
    "loading": ["load_config"],
    "control_affine.lyapunov": ["Lyapunov"],
    "core.result": ["FilterResult", "Lapse", "Status"],
    "control_affine.filter.safety_filter": ["SafetyFilter"],
    "swarm.filter.settings": ["SwarmSettings"],
    "swarm.filter.swarm_filter": ["SwarmFilter"],
    "control_affine.system": ["System"],
    "core.errors": ["ConfigError", "InputError", "MissingDependencyError", "StochCbfError"],
    "control_affine.estimation.ekf": ["Ekf"],
    "control_affine.estimation.estimate": ["Estimate"],
    "risk.gamma": ["confidence_gamma", "lemma_gamma"],
    "control_affine.estimation.riccati": ["is_detectable", "steady_covariance"],
    "fixed_rate.estimate": ["SwarmEstimate"],
    "swarm.kalman": ["SwarmKalman"],
    "risk.axis_noise": ["AxisNoise"],
    "control_affine.models.model": ["Model"],
    "control_affine.models.plants": ["double_integrator", "single_integrator", "unicycle"],
    "control_affine.models.sensors": [
        "Sensor",
        "position_sensor",
        "range_bearing_sensor",
        "state_sensor",
    ],
    "mobile_robot.pipeline": ["BasePipeline"],
    "mobile_robot.readings": ["Odometry", "range_reading", "scan_reading"],
    "evaluation.monte_carlo": ["Evaluation", "evaluate"],
    "control_affine.simulator.simulate": ["Trajectory", "simulate"],
}
_HOMES = {name: module for module, names in _MODULES.items() for name in names}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__


__all__ = sorted(_HOMES)
