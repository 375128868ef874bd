"""Reads numbers as people type them. Every parameter that is given as a text is read here.

What has one meaning is taken, and what may have two is refused with the way to write it. But a
stored config must still open, so commas that make sense as dividers only get a warning.
"""

import math
import re
import textwrap
import warnings
from collections.abc import Callable, Sequence
from itertools import accumulate

from stoch_cbf_ros.core.errors import InputError

# Says whether a list may have so many numbers.
CountRule = Callable[[int], bool]
# Says whether somebody may have meant these numbers, grouped as commas without a space join them.
GroupRule = Callable[[list[list[float]]], bool]

_LONGEST_READING = 120  # characters in a warning
_MINUS_SIGNS = str.maketrans("\N{MINUS SIGN}\N{EN DASH}\N{FULLWIDTH HYPHEN-MINUS}", "---")
_DECIMAL = r"[+-]?(?:\d+(?:(?:_\d+)*_\d{3,})?(?:\.(?:\d+(?:_\d+)*)?)?|\.\d+)(?:[eE][+-]?\d+)?"
_NUMBER = re.compile(_DECIMAL)
_WITH_UNIT = re.compile(rf"{_DECIMAL}\s*((?:[^\W\d_]|[°%/]).*)")
_WITH_DECIMAL_COMMA = re.compile(r"[+-]?\d+,\d+(?:[eE][+-]?\d+)?")
_INFINITE_OR_NAN = re.compile(r"([+-]?)\.?(inf|infinity|nan)", re.IGNORECASE)
# Nobody writes -0 or 05 in a list, so the comma beside one of them is a decimal one.
_SURE_DECIMAL_COMMA = re.compile(r"(?:^|,)(-0,\d+|[+-]?\d+,0\d+)(?:,|$)")
_PAIR_IN_BRACKETS = re.compile(r"[\[(]([^][()\s;,]+),([^][()\s;,]+)[\])]")
_WORD = re.compile(r"[^][()\s;]+")


class DecimalCommaWarning(UserWarning):
    """Commas were read as dividing numbers, although they may be decimal ones."""


def plain_number(text: str) -> str:
    """Return one number in a spelling that Python reads. It may be infinite or NaN.

    Raises:
        InputError: `text` is not one number. The message says how to write it.
    """
    number = text.strip().translate(_MINUS_SIGNS)
    if _NUMBER.fullmatch(number):
        return number.replace("_", "")
    if special := _INFINITE_OR_NAN.fullmatch(number):
        return special[1] + special[2]
    if _WITH_DECIMAL_COMMA.fullmatch(number):
        raise _decimal_comma(number)
    if unit := _WITH_UNIT.fullmatch(number):
        raise InputError(f"write the number alone, in the parameter's unit and without '{unit[1]}'")
    raise InputError(f"'{text[:40]}' is not a number such as 1200 or -0.25")


def is_plain_number(text: str) -> bool:
    """Return whether `text` is one finite number as it stands."""
    return bool(_NUMBER.fullmatch(text.translate(_MINUS_SIGNS)))


def read_number(text: str) -> float:
    """Return the finite number that `text` spells, or raise `InputError`."""
    number = float(plain_number(text))
    if not math.isfinite(number):
        raise InputError(f"'{text[:40]}' is not a finite number")
    return number


def read_numbers(
    text: str, fits: CountRule, may_be_meant: GroupRule | None = None, name: str = ""
) -> list[float]:
    """Return the finite numbers that spaces, commas, semicolons or brackets divide in `text`.

    The other arguments are those of `read_words`.
    """
    words = _WORD.findall(_PAIR_IN_BRACKETS.sub(r" \1 \2 ", text))
    words = [word.strip(",") for word in words if word.strip(",")]
    return read_words(words, fits, may_be_meant, name)


def read_words(
    words: Sequence[str], fits: CountRule, may_be_meant: GroupRule | None = None, name: str = ""
) -> list[float]:
    """Return the finite numbers in `words`, of which one such as `1,5` holds two.

    That word could also be 1.5. It is surely two numbers if some other comma cannot be a decimal
    one, as in `1,-5`, or if the list would otherwise have a length that `fits` rules out. Failing
    that, it is two numbers if `may_be_meant` agrees, with a warning about the parameter `name`.

    Raises:
        InputError: A word is no number, or the commas may be decimal ones.
    """
    groups = [[read_number(part) for part in word.split(",") if part] for word in words]
    numbers = [number for group in groups for number in group]
    if doubtful := _doubtful_word(words, fits):
        if may_be_meant is None or not may_be_meant(groups):
            raise _decimal_comma(doubtful)
        reading = textwrap.shorten(", ".join(f"{number:g}" for number in numbers), _LONGEST_READING)
        message = f"{name} is read as the {len(numbers)} numbers {reading}. But "
        warnings.warn(f"{message}{_decimal_comma(doubtful)}", DecimalCommaWarning, stacklevel=1)
    return numbers


def joins_only_items(groups: list[list[float]], length: int) -> bool:
    """Return whether items of `length` numbers each are spaced like `0, 0,2, 0,2, 1`."""
    ends = set(accumulate(map(len, groups)))
    count = max(ends)
    within_items = {place for place in range(count) if place % length}
    return count % length == 0 and ends == within_items | {count}


def _doubtful_word(words: Sequence[str], fits: CountRule) -> str:
    """Return a part of `words` whose comma may be a decimal one, or an empty string."""
    with_comma = [word.translate(_MINUS_SIGNS) for word in words if "," in word]
    if with_comma and fits(len(words)) and all(map(_WITH_DECIMAL_COMMA.fullmatch, with_comma)):
        return with_comma[0]
    for word in with_comma:
        if "." not in word and (sure := _SURE_DECIMAL_COMMA.search(word)):
            return sure[1]
    return ""


def _decimal_comma(word: str) -> InputError:
    return InputError(
        f"'{word}' may have a decimal comma: write {word.replace(',', '.')} for one number, or "
        f"'{word.replace(',', ', ')}' for two in a list"
    )
