"""Tells a slip in typing one of our names from a name that is somebody else's."""

from collections.abc import Iterable
from difflib import SequenceMatcher

_LONG_NAME = 8  # from this many letters on, two may be wrong


def near_miss(name: str, valid: Iterable[str]) -> str | None:
    """Return the name in `valid` that `name` is, or is a misspelling of. None if there is none.

    A misspelling has one letter missing, added, changed or swapped, or two in a long name. The
    letter case does not count.
    """
    slips = {
        candidate: count
        for candidate in valid
        if (count := _slips(name.lower(), candidate)) <= (2 if len(candidate) >= _LONG_NAME else 1)
    }
    return min(slips, key=slips.__getitem__, default=None)


def _slips(typed: str, meant: str) -> int:
    """Return how many letters of the longer name have no partner in the other."""
    longer = max(len(typed), len(meant))
    if longer > 2 * len(meant):  # far off, and a very long name would take long to compare
        return longer
    return longer - sum(
        run.size for run in SequenceMatcher(None, typed, meant).get_matching_blocks()
    )
