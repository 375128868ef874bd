"""The exceptions that this package raises on purpose, and helpers that word their messages."""

import difflib
from collections.abc import Iterable


class StochCbfError(Exception):
    """The base class of this package's errors. The message names the cause."""


class InputError(StochCbfError, ValueError):
    """An argument has the wrong shape, is not finite or is out of range."""


class ConfigError(InputError):
    """A parameter or a config file is wrong."""


class MissingDependencyError(StochCbfError):
    """An optional part is not installed; the message says what to install."""


def nearest_name(name: str, valid: Iterable[str]) -> str:
    """Return the name in `valid` that is spelt most like `name`, however far off it is."""
    return difflib.get_close_matches(name.lower(), list(valid), n=1, cutoff=0.0)[0]


def require_choice(argument: str, value: str, choices: Iterable[str]) -> str:
    """Return `value`, or raise an `InputError` that names `argument` and lists the `choices`."""
    choices = list(choices)
    if value not in choices:
        raise InputError(f"{argument} must be one of {', '.join(choices)}; got {value!r}")
    return value


def printable(text: str) -> str:
    """Return `text` as one line, with "?" for each control character or line break.

    So a name from a bag can neither steer the terminal, nor begin a line of its own.
    """
    return "".join(char if char.isprintable() else "?" for char in text)
