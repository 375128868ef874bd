"""Reads numbers as people type them. Every parameter that is given as a text is read here.

What has one meaning is taken, and what may have two is refused with the way to write it.
"""

import math
import re
from collections.abc import Callable, Sequence

from stoch_cbf_ros.core.errors import InputError

# Says whether a list may have so many numbers.
CountRule = Callable[[int], bool]

_MINUS_SIGNS = str.maketrans("\N{MINUS SIGN}\N{EN DASH}\N{FULLWIDTH HYPHEN-MINUS}", "---")
_DECIMAL = r"[+-]?(?:(?:\d{1,3}(?:_\d{3})+|\d+)(?:\.(?:\d+(?:_\d+)*)?)?|\.\d+)(?:[eE][+-]?\d+)?"
_NUMBER = re.compile(_DECIMAL)
_WITH_UNIT = re.compile(rf"{_DECIMAL}\s*((?:[^\W\d_]|[°%/]).*)")
_WITH_DECIMAL_COMMA = re.compile(r"[+-]?\d+,\d+(?:[eE][+-]?\d+)?")
_INFINITE_OR_NAN = re.compile(r"([+-]?)\.?(inf|infinity|nan)", re.IGNORECASE)
# Nobody writes -0 or 05 in a list, so the comma beside one of them is a decimal one.
_SURE_DECIMAL_COMMA = re.compile(r"(?:^|,)(-0,\d+|[+-]?\d+,0\d+)(?:,|$)")
_PAIR_IN_BRACKETS = re.compile(r"[\[(]([^][()\s;,]+),([^][()\s;,]+)[\])]")
_WORD = re.compile(r"[^][()\s;]+")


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


def read_number(text: str) -> float:
    """Return the finite number that `text` spells, or raise `InputError`."""
    number = float(plain_number(text))
    if not math.isfinite(number):
        raise InputError(f"'{text[:40]}' is not a finite number")
    return number


def read_numbers(text: str, fits: CountRule) -> list[float]:
    """Return the finite numbers that spaces, commas, semicolons or brackets divide in `text`.

    The rule `fits` is as for `split_at_commas`.
    """
    words = _WORD.findall(_PAIR_IN_BRACKETS.sub(r" \1 \2 ", text))
    words = [word.strip(",") for word in words if word.strip(",")]
    return [read_number(word) for word in split_at_commas(words, fits)]


def split_at_commas(words: Sequence[str], fits: CountRule) -> list[str]:
    """Return the numbers in `words`, of which one such as `1,5` holds two.

    That word could also be 1.5. It is two numbers only if some other comma cannot be a decimal
    one, as in `1,-5`, or if the list would otherwise have a length that `fits` rules out.

    Raises:
        InputError: The commas may be decimal ones.
    """
    with_comma = [word.translate(_MINUS_SIGNS) for word in words if "," in word]
    if with_comma and fits(len(words)) and all(map(_WITH_DECIMAL_COMMA.fullmatch, with_comma)):
        raise _decimal_comma(with_comma[0])
    for word in with_comma:
        if sure := _SURE_DECIMAL_COMMA.search(word):
            raise _decimal_comma(sure[1])
    return [number for word in words for number in word.split(",") if number]


def _decimal_comma(word: str) -> InputError:
    return InputError(
        f"'{word}' may have a decimal comma: write {word.replace(',', '.')} for one number, or "
        f"'{word.replace(',', ', ')}' for two in a list"
    )
