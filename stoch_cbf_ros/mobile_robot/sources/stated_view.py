"""What the user states about one sensor, in the parameter `sensor_views`."""

import enum
import math
from dataclasses import dataclass, replace

import numpy as np

from stoch_cbf_ros.core.arrays import Flags, Floats
from stoch_cbf_ros.core.errors import InputError, require_choice
from stoch_cbf_ros.core.number_texts import read_number

Interval = tuple[float, float]
WIDEST_ANGLE = 6.3  # a full turn, rounded up [rad]; a greater angle was meant in degrees
_EXAMPLE = "scan min_range=0.45 blind=2.4:3.9 zero=no_return"


class Meaning(enum.Enum):
    """What a driver means by a range that is not a measurement."""

    NO_RETURN = "no_return"
    BLIND = "blind"
    TOO_CLOSE = "too_close"


@dataclass(frozen=True)
class StatedView:
    """Limits of a sensor that its messages do not give, or give wrongly.

    Bearings and elevations are in the sensor's frame [rad]. What is None is learnt from the data.

    Attributes:
        min_range: The sensor is blind nearer than this [m].
        max_range: The sensor cannot be relied on beyond this [m].
        horizontal: It sees from the first bearing leftwards to the second.
        vertical: It sees from the first elevation up to the second.
        blind: Sectors, each like `horizontal`, in which it sees nothing.
        zero: What a range of 0 means.
        nan: What a range of NaN means.
        beyond_max: What a finite range beyond the message's greatest means.
    """

    min_range: float = 0.0
    max_range: float = math.inf
    horizontal: Interval | None = None
    vertical: Interval | None = None
    blind: tuple[Interval, ...] = ()
    zero: Meaning | None = None
    nan: Meaning | None = None
    beyond_max: Meaning | None = None

    def is_blind(self, bearings: Floats) -> Flags:
        """Return, for each of `bearings` [rad], whether the sensor is stated not to see there."""
        blind = np.zeros(len(bearings), bool)
        if self.horizontal is not None:
            blind |= ~_within(bearings, self.horizontal)
        for sector in self.blind:
            blind |= _within(bearings, sector)
        return blind


def read_stated_view(entry: str) -> tuple[str, StatedView]:
    """Return the topic and the view of one entry of `sensor_views`, or raise `InputError`."""
    topic, *statements = entry.split() or [""]
    view = StatedView()
    try:
        for statement in statements or [""]:
            name, _, value = statement.strip(",;").lower().partition("=")
            view = _with_statement(view, name, value)
        if view.min_range >= view.max_range:
            raise InputError("min_range must be below max_range")
    except InputError as error:
        raise InputError(
            f"sensor_views: '{entry}': {error}. An entry is like '{_EXAMPLE}'"
        ) from None
    return topic.rstrip(":"), view


def _with_statement(view: StatedView, name: str, value: str) -> StatedView:
    require_choice("a statement's name", name, vars(view))
    changed: object
    if name in ("min_range", "max_range"):
        changed = _number(name, value, 0.0, 1e6)
    elif name == "blind":
        changed = (*view.blind, _interval(name, value))
    elif name in ("horizontal", "vertical"):
        changed = low, high = _interval(name, value) if ":" in value else _centred(name, value)
        if name == "vertical" and low >= high:
            raise InputError("vertical goes from the lower elevation to the higher")
    else:
        changed = Meaning(require_choice(name, value, [meaning.value for meaning in Meaning]))
    return replace(view, **{name: changed})  # type: ignore[arg-type]


def _interval(name: str, text: str) -> Interval:
    first, colon, second = text.partition(":")
    if not colon:
        raise InputError(f"{name} takes two angles, as in {name}=2.4:3.9")
    return _angle(name, first), _angle(name, second)


def _centred(name: str, text: str) -> Interval:
    half = 0.5 * _number(name, text, 0.0, WIDEST_ANGLE)
    return -half, half


def _angle(name: str, text: str) -> float:
    return _number(name, text, -WIDEST_ANGLE, WIDEST_ANGLE)


def _number(name: str, text: str, low: float, high: float) -> float:
    if low <= (number := read_number(text)) <= high:
        return number
    raise InputError(f"{name} takes metres or radians from {low:g} to {high:g}; got '{text}'")


def width_of(sector: Interval) -> float:
    """Return the angle [rad] from a sector's first bearing leftwards to its second."""
    start, end = sector
    return end - start if end >= start else (end - start) % math.tau


def _within(bearings: Floats, sector: Interval) -> Flags:
    return np.asarray((bearings - sector[0]) % math.tau <= width_of(sector))
