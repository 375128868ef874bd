"""The parameters of `mode: model`: a user's own system."""

import importlib
import runpy
from functools import lru_cache
from typing import Any, Literal

from pydantic import model_validator

from stoch_cbf_ros.control_affine.delay import delay_ticks
from stoch_cbf_ros.control_affine.models.symbolic import explain
from stoch_cbf_ros.control_affine.system import System
from stoch_cbf_ros.core.errors import ConfigError
from stoch_cbf_ros.core.schema import Numbers, parameter
from stoch_cbf_ros.fixed_rate.config import FixedRateConfig, Shapes


class ModelConfig(FixedRateConfig):
    """The parameters that name a user's `System` and set up its filter and its EKF."""

    mode: Literal["model"] = parameter(
        "model", "Selects a user's own system. Setting `model` implies this mode."
    )
    model: str = parameter(
        "", "The `System` to import, written as `my_pkg.robot:system` or `robot.py:system`."
    )
    alpha: Numbers = parameter(
        (1.0,),
        "The gains α₀, α₁, … of each barrier's chain; the last one given serves for the rest. "
        "Higher gains allow a faster approach, and ask for more input.",
        "1/s",
    )
    class_k: Literal["linear", "cubic", "sqrt", "tanh"] = parameter(
        "linear", "The class-K function, which says how fast a barrier may fall at each value."
    )
    command_delay: float = parameter(
        0.0, "The time from a command to its effect, rounded up to whole ticks.", "s", ge=0, le=5
    )
    outlier_gate: float = parameter(
        1e-6, "The chance that the EKF rejects a good sample. 0 turns the gate off.", ge=0, lt=1
    )
    widen_to_noise: bool = parameter(
        True,
        "Whether the margin widens while the EKF observes more noise than is configured. If not, "
        "that is only flagged. A number for `gamma` never widens.",
    )

    def system(self) -> System:
        """Return the system that the parameter `model` names."""
        return import_system(self.model)

    @property
    def shapes(self) -> Shapes:
        system = self.system()
        model = system.model
        channels = model.states if system.sensor is None else system.sensor.channels
        return Shapes(
            state=(1, model.states, 1),
            measurement=(1, channels),
            variances=(1, channels),
            command=(1, model.inputs),
        )

    @model_validator(mode="before")
    @classmethod
    def _take_default_rate_from_system(cls, values: Any) -> Any:
        system = import_system(str(values.get("model", "")).strip())
        return {"rate": system.rate, **values}

    @model_validator(mode="after")
    def _delay_is_not_too_long(self) -> "ModelConfig":
        delay_ticks(self.command_delay, self.rate)
        return self


@lru_cache(maxsize=8)
def import_system(reference: str) -> System:
    """Import the system that `reference` names, as `my_pkg.robot:system` or `robot.py:system`.

    The module is run, as by any import. The name is only looked up: it is never called, and no text
    is evaluated.

    Raises:
        ConfigError: The reference has another form, the import fails, or the name is no `System`.
    """
    source, _, name = reference.rpartition(":")
    if not source or not name.isidentifier():
        raise ConfigError(
            f"parameter 'model' is '{reference}': it should be like my_pkg.robot:system"
        )
    namespace = _import_namespace(source)
    systems = {key: value for key, value in namespace.items() if isinstance(value, System)}
    if name not in systems:
        found = ", ".join(systems) or "none"
        raise ConfigError(f"parameter 'model': {source} has no System '{name}'; it has {found}")
    return systems[name]


def _import_namespace(source: str) -> dict[str, Any]:
    """Return the names that a Python file, or a module with the name `source`, defines."""
    try:
        if source.endswith(".py"):
            return runpy.run_path(source)
        return vars(importlib.import_module(source))
    except Exception as error:
        raise ConfigError(
            f"parameter 'model': importing {source} failed: {explain(error)}"
        ) from error
