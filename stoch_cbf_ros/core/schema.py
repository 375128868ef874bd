"""How a parameter is declared and read, and the parameters that all modes share."""

import contextlib
import math
from collections.abc import Mapping
from typing import Annotated, Any, Literal, NamedTuple, TypeVar, get_args, get_origin

import yaml
from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    ValidationInfo,
    field_validator,
)
from pydantic.fields import FieldInfo

from stoch_cbf_ros.core.choices import GAMMA_CHOICES
from stoch_cbf_ros.core.errors import ConfigError, nearest_name
from stoch_cbf_ros.core.number_texts import (
    CountRule,
    GroupRule,
    plain_number,
    read_number,
    read_words,
)
from stoch_cbf_ros.core.parameter_files import TextLoader

AnyConfig = TypeVar("AnyConfig", bound="Config")
MOST_LIST_ITEMS = 200_000
_NOT_A_LIST = "this is not a list such as [1.0, 2.0]"
_LIMIT_SIGNS = {"gt": ">", "ge": "≥", "lt": "<", "le": "≤"}


def parameter(
    default: Any, description: str, unit: str = "", live: bool = False, **limits: Any
) -> Any:
    """Declare a field of a `Config`. The docs and the nodes' descriptors are made from this.

    Args:
        default: The value when no file or override sets one.
        description: What the parameter means, in whole sentences.
        unit: Its unit, such as "m/s".
        live: Whether it may be changed while its node runs.
        **limits: pydantic's constraints, such as `gt=0`.
    """
    extra: dict[str, Any] = {"unit": unit, "live": live}
    return Field(default, description=description, json_schema_extra=extra, **limits)


def _as_list(value: Any) -> list[Any]:
    """Return a flat list, from a list, a list of rows, a single item or the text of one of those.

    ROS cannot pass an empty or nested list, so users write those as text: "" or "[[1, 2]]".
    """
    if isinstance(value, str):
        value = _parse_list_text(value)
    if value is None or isinstance(value, str | int | float):
        return [] if value in (None, "") else [value]
    if isinstance(value, Mapping):
        raise ValueError(_NOT_A_LIST)
    flat: list[Any] = []
    for item in value:
        flat.extend(item if isinstance(item, list | tuple) else [item])
    if len(flat) > MOST_LIST_ITEMS:
        raise ValueError(f"a list may have at most {MOST_LIST_ITEMS} items")
    return [item for item in flat if item != ""]


def _parse_list_text(text: str) -> Any:
    """Return the list that `text` spells in brackets, or else `text` itself."""
    is_too_deep = "[[[" in text.replace(" ", "")
    may_have_aliases = "&" in text  # with them, a short text can stand for a huge list
    if text.count("[") > MOST_LIST_ITEMS or is_too_deep or may_have_aliases:
        raise ValueError("the list is too long or too deeply nested")
    if not text.lstrip().startswith("["):
        return text
    try:
        return yaml.load(text, TextLoader)
    except (yaml.YAMLError, RecursionError):
        raise ValueError(_NOT_A_LIST) from None


def _as_gamma(value: Any) -> float | str:
    if isinstance(value, str) and value.lower() in GAMMA_CHOICES:
        return value.lower()
    with contextlib.suppress(TypeError, ValueError):
        if isinstance(value, str):
            value = read_number(value)
        if 0.0 <= float(value) < math.inf:
            return float(value)
    choices = ", ".join(GAMMA_CHOICES)
    raise ValueError(f"it must be a number such as 0.05 that is not negative, or one of {choices}")


def numbers_with_count(fits: CountRule, may_be_meant: GroupRule | None = None) -> BeforeValidator:
    """Return the reader of a list of numbers. The rules are those of `read_words`.

    They only tell decimal commas from those that divide. The config must still check the length.
    """

    def read(value: Any, info: ValidationInfo) -> list[Any]:
        items = _as_list(value)
        if not any(isinstance(item, str) for item in items):
            return items
        return read_words(list(map(str, items)), fits, may_be_meant, str(info.field_name))

    return BeforeValidator(read)


def _is_unevenly_spaced(groups: list[list[float]]) -> bool:
    """Return whether a list is like `[1,2, 3]`, where a space may simply have been left out."""
    return any(len(group) == 1 for group in groups)


Numbers = Annotated[tuple[float, ...], numbers_with_count(lambda count: True, _is_unevenly_spaced)]
Names = Annotated[tuple[str, ...], BeforeValidator(_as_list)]
Gamma = Annotated[float | str, BeforeValidator(_as_gamma)]
MayBeInfinite = Annotated[float, Field(allow_inf_nan=True)]


class Config(BaseModel):
    """The validated, immutable parameters of one system. Each mode has its own subclass.

    All nodes of one system take the same parameters, and each uses those that concern it.
    docs/parameters.md lists them.
    """

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    condition: Literal["zcbf", "rcbf"] = parameter(
        "zcbf", "The barrier condition that commands must meet: zeroing or reciprocal."
    )
    gamma: Gamma = parameter(
        "calibrated",
        "How the margin is chosen. `calibrated` works it out from `risk` and `horizon`. A number, "
        "`lemma` or `confidence` bounds the estimation error directly, and claims no risk.",
    )
    risk: float = parameter(
        0.05,
        "The accepted chance of a collision, or any other violation, within `horizon`.",
        ge=1e-12,
        lt=1,
        live=True,
    )
    horizon: float = parameter(
        60.0,
        "The span of time that `risk` covers. A simulated run lasts this long.",
        "s",
        gt=0,
        le=1e9,
        live=True,
    )
    solver: Literal["auto", "active_set", "daqp", "osqp"] = parameter(
        "auto", "The QP solver. `auto` picks `active_set`, which is the fastest as measured."
    )
    autostart: bool = parameter(True, "Whether the filter node configures and activates itself.")
    managed: bool = parameter(
        False,
        "Leaves the filter node to a lifecycle manager. Use this and not `autostart: false`, which "
        "Nav2's launch files overwrite. The node also keeps a bond, if bondpy is installed.",
    )
    bond: bool = parameter(
        False, "Whether the filter node must keep a bond with Nav2's lifecycle manager."
    )
    seed: int = parameter(0, "The seed of the simulator's noise and layout.", ge=0, lt=2**63)

    @classmethod
    def parse(cls: type[AnyConfig], values: Mapping[str, Any], source: str = "") -> AnyConfig:
        """Validate `values`, and return them as a config.

        Args:
            values: The parameters by name. A value may be text, as a file gives it.
            source: Where they came from, such as a file's path, for the error.

        Raises:
            ConfigError: It names each parameter at fault, and the cause.
        """
        try:
            return cls.model_validate(dict(values))
        except ValidationError as error:
            distinct = dict.fromkeys(cls._explain(problem) for problem in error.errors())
            problems = "; ".join(distinct)
            raise ConfigError(f"{source}: {problems}" if source else problems) from None

    def changed(self: AnyConfig, **values: Any) -> AnyConfig:
        """Return a validated copy, in which the named parameters have new values."""
        return self.parse({**self.model_dump(), **values})

    @field_validator("*", mode="before")
    @classmethod
    def _tidy(cls, value: Any, info: ValidationInfo) -> Any:
        return _tidied(value, cls.model_fields[str(info.field_name)].annotation)

    @classmethod
    def _explain(cls, problem: Mapping[str, Any]) -> str:
        """Put one of pydantic's errors into words that name the parameter."""
        cause = problem["msg"].removeprefix("Value error, ").replace("Input should", "it should")
        if not problem["loc"]:  # it comes from a check across several parameters
            return str(cause)
        name = str(problem["loc"][0])
        if problem["type"] == "extra_forbidden":
            mode = cls.model_fields["mode"].default
            nearest = nearest_name(name, cls.model_fields)
            return f"unknown parameter '{name}' in mode {mode}; did you mean '{nearest}'?"
        value = problem["input"]
        shown = repr(str(value).lower() if isinstance(value, bool) else value)[:60]
        unit = describe(cls, name).unit
        return f"parameter '{name}' is {shown}: {cause}" + (
            f" (its unit is {unit})" if unit else ""
        )


def _tidied(value: Any, kind: Any) -> Any:
    """Forgive spaces around text and the letter case of a choice, but never take true for 1."""
    is_number = kind in (int, float)
    if isinstance(value, bool) and (is_number or float in get_args(kind)):
        raise ValueError("it should be a number")
    if not isinstance(value, str):
        return value
    if is_number:
        return plain_number(value)
    return value.strip().lower() if get_origin(kind) is Literal else value.strip()


class ParameterDescription(NamedTuple):
    """What users are told about one parameter.

    Attributes:
        meaning: What it does.
        unit: Its unit, or an empty string.
        valid: Its choices or limits, such as "> 0, ≤ 1000", or an empty string.
        live: Whether it may be changed while its node runs.
    """

    meaning: str
    unit: str
    valid: str
    live: bool


def describe(config: type[Config], name: str) -> ParameterDescription:
    """Return what the class `config` declares about its parameter `name`."""
    field = config.model_fields[name]
    extra: Any = field.json_schema_extra
    valid = ", ".join(_valid_values(field))
    return ParameterDescription(field.description or "", extra["unit"], valid, extra["live"])


def _valid_values(field: FieldInfo) -> list[str]:
    if get_origin(field.annotation) is Literal:
        return [str(choice) for choice in get_args(field.annotation)]
    return [
        f"{sign} {getattr(rule, key):g}"
        for rule in field.metadata
        for key, sign in _LIMIT_SIGNS.items()
        if hasattr(rule, key)
    ]
