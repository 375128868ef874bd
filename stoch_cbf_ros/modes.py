"""The values of the parameter `mode`, and the code that serves each."""

from __future__ import annotations

from pkgutil import resolve_name
from typing import TYPE_CHECKING, NamedTuple, cast, overload

if TYPE_CHECKING:
    from stoch_cbf_ros.core.mode import Mode
    from stoch_cbf_ros.core.schema import Config
    from stoch_cbf_ros.fixed_rate.config import FixedRateConfig
    from stoch_cbf_ros.fixed_rate.mode import FixedRateMode


class _Home(NamedTuple):
    """A mode's package, and the classes in that package's `config` and `mode` modules."""

    package: str
    config_class: str
    mode_class: str


# Names instead of imports, so that a node loads the code of its own mode alone.
MODES = {
    "base": _Home("mobile_robot", "BaseConfig", "MobileRobotMode"),
    "swarm": _Home("swarm", "SwarmConfig", "SwarmMode"),
    "model": _Home("control_affine", "ModelConfig", "ModelMode"),
}


def config_class(mode: str) -> type[Config]:
    """Return the class that declares the parameters of `mode`, a key of `MODES`."""
    home = MODES[mode]
    found = resolve_name(f"stoch_cbf_ros.{home.package}.config:{home.config_class}")
    return cast("type[Config]", found)


@overload
def mode_of(config: FixedRateConfig) -> FixedRateMode: ...
@overload
def mode_of(config: Config) -> Mode: ...
def mode_of(config: Config) -> Mode:
    """Return the `Mode` that builds the pipeline and the simulator for `config`."""
    home = MODES[type(config).model_fields["mode"].default]
    mode_class = resolve_name(f"stoch_cbf_ros.{home.package}.mode:{home.mode_class}")
    return cast("Mode", mode_class(config))
