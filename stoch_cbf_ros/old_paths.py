"""Keeps the public names importable from the modules that defined them in release 0.1."""

import importlib
import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec
from types import ModuleType

_PACKAGE = "stoch_cbf_ros"
OLD_MODULES = {
    "barriers.arena": ["Arena"],
    "barriers.balls": ["KeepOutBall", "MovingBall", "SpeedLimit", "StayInBall"],
    "barriers.barrier": ["Barrier"],
    "barriers.custom": ["NumericBarrier", "SymbolicBarrier"],
    "barriers.half_plane": ["HalfPlane", "Polytope"],
    "barriers.separation": ["Separation"],
    "config.base": ["BaseConfig"],
    "config.loading": ["load_config"],
    "control.lyapunov": ["Lyapunov"],
    "control.result": ["FilterResult", "Lapse", "Status"],
    "control.safety_filter": ["SafetyFilter"],
    "control.swarm.settings": ["SwarmSettings"],
    "control.swarm.swarm_filter": ["SwarmFilter"],
    "control.system": ["System"],
    "errors": ["ConfigError", "InputError", "MissingDependencyError", "StochCbfError"],
    "estimation.ekf": ["Ekf"],
    "estimation.estimate": ["Estimate"],
    "estimation.gamma": ["confidence_gamma", "lemma_gamma"],
    "estimation.riccati": ["is_detectable", "steady_covariance"],
    "estimation.swarm_estimate": ["SwarmEstimate"],
    "estimation.swarm_kalman": ["SwarmKalman"],
    "models.axis": ["AxisNoise"],
    "models.model": ["Model"],
    "models.plants": ["double_integrator", "single_integrator", "unicycle"],
    "models.sensors": ["Sensor", "position_sensor", "range_bearing_sensor", "state_sensor"],
    "runtime.base.pipeline": ["BasePipeline"],
    "runtime.base.readings": ["Odometry", "range_reading", "scan_reading"],
    "simulation.monte_carlo": ["Evaluation", "evaluate"],
    "simulation.simulate": ["Trajectory", "simulate"],
}


class _OldPathImporter:
    """Python's finder and loader for the old modules, and for the packages that held them."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        package, _, old_path = name.partition(".")
        if package != _PACKAGE:
            return None
        is_package = any(module.startswith(f"{old_path}.") for module in OLD_MODULES)
        if not (is_package or old_path in OLD_MODULES):
            return None
        return ModuleSpec(name, self, is_package=is_package)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        """Return None, which asks Python for an ordinary empty module."""

    def exec_module(self, module: ModuleType) -> None:
        package = importlib.import_module(_PACKAGE)
        for name in OLD_MODULES.get(module.__name__.partition(".")[2], ()):
            setattr(module, name, getattr(package, name))


def install() -> None:
    """Let Python find the old modules. It asks this finder last, so no real module is hidden."""
    sys.meta_path.append(_OldPathImporter())
