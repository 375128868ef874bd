"""The parameters of `mode: model`: a user's own system."""

import importlib
import runpy
from functools import lru_cache
from typing import Any, Literal

from pydantic import model_validator

from stoch_cbf_ros.control_affine.system import System
from stoch_cbf_ros.core.errors import ConfigError
from stoch_cbf_ros.core.schema import Numbers, parameter
from stoch_cbf_ros.fixed_rate.config import FixedRateConfig, Shapes


class ModelConfig(FixedRateConfig):
    mode: Literal["model"] = parameter("model", "A user's own system. Setting `model` implies it.")
    model: str = parameter(
        "", "The `System` to import: `my_pkg.robot:system` or `robot.py:system`."
    )
    alpha: Numbers = parameter((1.0,), "The chain's gains; the last serves for the rest.", "1/s")
    class_k: Literal["linear", "cubic", "sqrt", "tanh"] = parameter(
        "linear", "The condition's class-K function."
    )
    outlier_gate: float = parameter(
        1e-6, "The chance that the EKF rejects a good sample; 0 for no gate.", ge=0, lt=1
    )

    def system(self) -> System:
        return import_system(self.model)

    @property
    def shapes(self) -> Shapes:
        system = self.system()
        channels = system.model.states if system.sensor is None else system.sensor.channels
        return Shapes(
            (1, system.model.states, 1), (1, channels), (1, channels), (1, system.model.inputs)
        )

    @model_validator(mode="before")
    @classmethod
    def _rate_defaults_to_the_system_s(cls, values: Any) -> Any:
        return {"rate": import_system(str(values.get("model", "")).strip()).rate, **values}


@lru_cache(maxsize=8)
def import_system(reference: str) -> System:
    """Import what `reference` names. It is never called, and no text is evaluated."""
    source, _, name = reference.rpartition(":")
    if not source or not name.isidentifier():
        raise ConfigError(
            f"parameter 'model' is '{reference}': it should be like my_pkg.robot:system"
        )
    try:
        names = (
            runpy.run_path(source)
            if source.endswith(".py")
            else vars(importlib.import_module(source))
        )
    except Exception as error:
        raise ConfigError(f"parameter 'model': importing {source} failed: {error!r}") from error
    system = names.get(name)
    if not isinstance(system, System):
        found = ", ".join(key for key, value in names.items() if isinstance(value, System))
        raise ConfigError(
            f"parameter 'model': {source} has no System '{name}'; it has {found or 'none'}"
        )
    return system
