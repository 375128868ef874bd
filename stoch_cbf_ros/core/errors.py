"""The exceptions that this package raises on purpose."""

import difflib
from collections.abc import Iterable


class StochCbfError(Exception):
    """Root of all errors; the message names the cause."""


class InputError(StochCbfError, ValueError):
    """An argument has the wrong shape, is not finite or is out of range."""


class ConfigError(InputError):
    """A parameter or a config file is wrong."""


class MissingDependencyError(StochCbfError):
    """An optional part is not installed; the message says what to install."""


def nearest_name(name: str, valid: Iterable[str]) -> str:
    """The valid name that `name` was most likely meant to be."""
    return difflib.get_close_matches(name.lower(), list(valid), n=1, cutoff=0.0)[0]


def require_choice(argument: str, value: str, choices: Iterable[str]) -> str:
    """Return `value`, or raise an error that lists the choices."""
    choices = list(choices)
    if value not in choices:
        raise InputError(f"{argument} must be one of {', '.join(choices)}; got {value!r}")
    return value


def printable(text: str) -> str:
    """Names from a bag must not steer the terminal."""
    return "".join(c if c.isprintable() or c == "\n" else "?" for c in text)
