"""The base of all configs, and the parameters that they share."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, Literal, TypeVar, get_args, get_origin

import yaml
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator

from stoch_cbf_ros.core.choices import GAMMA_CHOICES
from stoch_cbf_ros.core.errors import ConfigError, nearest_name

AnyConfig = TypeVar("AnyConfig", bound="Config")
MOST_LIST_ITEMS = 200_000


def parameter(
    default: Any, description: str, unit: str = "", live: bool = False, **limits: Any
) -> Any:
    """Declare a parameter. A `live` one may be changed while its node runs."""
    extra: dict[str, Any] = {"unit": unit, "live": live}
    return Field(default, description=description, json_schema_extra=extra, **limits)


def _as_list(value: Any) -> Any:
    """ROS cannot pass an empty or nested list, so text such as "" or "[[1, 2]]" is read too."""
    if isinstance(value, str):
        if value.count("[") > MOST_LIST_ITEMS or "[[[" in value.replace(" ", "") or "&" in value:
            raise ValueError("the list is too long or too deeply nested")
        try:
            value = yaml.load(value, yaml.BaseLoader) if value.lstrip().startswith("[") else value
        except (yaml.YAMLError, RecursionError):
            raise ValueError("this is not a list such as [1.0, 2.0]") from None
    if value is None or isinstance(value, str | int | float):
        return [] if value is None or value == "" else [value]
    if isinstance(value, Mapping):
        raise ValueError("this is not a list such as [1.0, 2.0]")
    flat = [x for item in value for x in (item if isinstance(item, list | tuple) else [item])]
    if len(flat) > MOST_LIST_ITEMS:
        raise ValueError(f"a list may have at most {MOST_LIST_ITEMS} items")
    return [item for item in flat if item != ""]


def _as_gamma(value: Any) -> Any:
    if isinstance(value, str) and value.lower() in GAMMA_CHOICES:
        return value.lower()
    try:
        if 0.0 <= float(value) < math.inf:
            return float(value)
    except (TypeError, ValueError):
        pass
    choices = ", ".join(GAMMA_CHOICES)
    raise ValueError(f"it must be a number that is not negative, or one of {choices}")


def _as_infinite(value: Any) -> Any:
    return math.inf if isinstance(value, str) and value.lower() in (".inf", "inf") else value


Numbers = Annotated[tuple[float, ...], BeforeValidator(_as_list)]
Names = Annotated[tuple[str, ...], BeforeValidator(_as_list)]
Gamma = Annotated[float | str, BeforeValidator(_as_gamma)]
MayBeInfinite = Annotated[float, Field(allow_inf_nan=True), BeforeValidator(_as_infinite)]


class Config(BaseModel):
    """All nodes of one system take the same parameters, and each uses those that concern it."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    condition: Literal["zcbf", "rcbf"] = parameter("zcbf", "The barrier condition.")
    gamma: Gamma = parameter(
        "calibrated",
        "The bound on the estimation error: a number, `lemma`, `confidence` or `calibrated`. "
        "Only `calibrated` ties the margin to `risk` and `horizon`.",
    )
    risk: float = parameter(
        0.05, "The accepted chance of any violation within `horizon`.", ge=1e-12, lt=1, live=True
    )
    horizon: float = parameter(
        60.0,
        "The time that `risk` covers; also a simulated run's length.",
        "s",
        gt=0,
        le=1e9,
        live=True,
    )
    solver: Literal["auto", "active_set", "daqp", "osqp"] = parameter(
        "auto", "The QP solver. `auto` is `active_set`, the fastest as measured."
    )
    autostart: bool = parameter(True, "Whether the filter node configures and activates itself.")
    bond: bool = parameter(False, "Whether to keep a bond with Nav2's lifecycle manager.")
    seed: int = parameter(0, "The seed of the simulator's noise and layout.", ge=0, lt=2**63)

    @model_validator(mode="before")
    @classmethod
    def _tidy(cls, values: Any) -> Any:
        """Forgive spaces, and letter case in a choice; never take true for 1."""
        tidied = {}
        for name, value in values.items():
            kind = cls.model_fields[name].annotation if name in cls.model_fields else None
            if isinstance(value, str):
                value = value.strip().lower() if get_origin(kind) is Literal else value.strip()
            if isinstance(value, bool) and (kind in (int, float) or float in get_args(kind)):
                value = str(value).lower()
            tidied[name] = value
        return tidied

    @classmethod
    def parse(cls: type[AnyConfig], values: Mapping[str, Any], source: str = "") -> AnyConfig:
        """Validate `values`. The error names `source`, each parameter at fault and the cause."""
        try:
            return cls.model_validate(dict(values))
        except ValidationError as error:
            problems = "; ".join(dict.fromkeys(map(cls._explain, error.errors())))
            raise ConfigError(f"{source}: {problems}" if source else problems) from None

    def changed(self: AnyConfig, **values: Any) -> AnyConfig:
        """A validated copy with other values."""
        return self.parse({**self.model_dump(), **values})

    @classmethod
    def _explain(cls, problem: Mapping[str, Any]) -> str:
        cause = problem["msg"].removeprefix("Value error, ").replace("Input should", "it should")
        if not problem["loc"]:
            return str(cause)
        name = str(problem["loc"][0])
        if problem["type"] == "extra_forbidden":
            mode = cls.model_fields["mode"].default
            nearest = nearest_name(name, cls.model_fields)
            return f"unknown parameter '{name}' in mode {mode}; did you mean '{nearest}'?"
        return f"parameter '{name}' is {repr(problem['input'])[:60]}: {cause}"


def describe(config: type[Config], name: str) -> tuple[str, str, str, bool]:
    """A parameter's description, unit, valid range, and whether it may change while running."""
    field = config.model_fields[name]
    signs = {"gt": ">", "ge": "≥", "lt": "<", "le": "≤"}
    limits = [
        f"{sign} {getattr(rule, key):g}"
        for rule in field.metadata
        for key, sign in signs.items()
        if hasattr(rule, key)
    ]
    if get_origin(field.annotation) is Literal:
        limits = [str(choice) for choice in get_args(field.annotation)]
    extra: Any = field.json_schema_extra
    return field.description or "", extra["unit"], ", ".join(limits), extra["live"]
