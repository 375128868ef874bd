"""Real-time safety filtering for noisy robots, by stochastic control barrier functions.

These names are the public API. Each is imported on first use, so that a node loads only what it
needs, and can limit numpy's threads before numpy starts.
"""

import importlib
from typing import Any

__version__ = "0.1.0"

_MODULES = {
    "barriers.arena": ["Arena"],
    "barriers.balls": ["KeepOutBall", "MovingBall", "SpeedLimit", "StayInBall"],
    "barriers.barrier": ["Barrier"],
    "barriers.custom": ["NumericBarrier", "SymbolicBarrier"],
    "barriers.half_plane": ["HalfPlane", "Polytope"],
    "barriers.separation": ["Separation"],
    "config.base": ["BaseConfig"],
    "config.loading": ["load_config"],
    "control.lyapunov": ["Lyapunov"],
    "core.result": ["FilterResult", "Lapse", "Status"],
    "control.safety_filter": ["SafetyFilter"],
    "control.swarm.settings": ["SwarmSettings"],
    "control.swarm.swarm_filter": ["SwarmFilter"],
    "control.system": ["System"],
    "core.errors": ["ConfigError", "InputError", "MissingDependencyError", "StochCbfError"],
    "estimation.ekf": ["Ekf"],
    "estimation.estimate": ["Estimate"],
    "risk.gamma": ["confidence_gamma", "lemma_gamma"],
    "estimation.riccati": ["is_detectable", "steady_covariance"],
    "estimation.swarm_estimate": ["SwarmEstimate"],
    "estimation.swarm_kalman": ["SwarmKalman"],
    "risk.axis_noise": ["AxisNoise"],
    "models.model": ["Model"],
    "models.plants": ["double_integrator", "single_integrator", "unicycle"],
    "models.sensors": ["Sensor", "position_sensor", "range_bearing_sensor", "state_sensor"],
    "runtime.base.pipeline": ["BasePipeline"],
    "runtime.base.readings": ["Odometry", "range_reading", "scan_reading"],
    "simulation.monte_carlo": ["Evaluation", "evaluate"],
    "simulation.simulate": ["Trajectory", "simulate"],
}
_HOMES = {name: module for module, names in _MODULES.items() for name in names}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__


__all__ = sorted(_HOMES)
