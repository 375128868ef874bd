"""Real-time safety filtering for noisy robots, by stochastic control barrier functions.

These names are the public API. Each is imported on first use, so that a node loads only what it
needs, and can limit numpy's threads before numpy starts. Editors and type checkers read the same
names from `__init__.pyi`, which is the one list of them.
"""

import ast
import importlib
from pathlib import Path
from typing import Any

from stoch_cbf_ros import old_paths

__version__ = "0.2.0"

_STUB = ast.parse(Path(__file__).with_suffix(".pyi").read_text("utf-8"))
_HOMES = {
    imported.name: str(statement.module)
    for statement in _STUB.body
    if isinstance(statement, ast.ImportFrom)
    for imported in statement.names
}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__


old_paths.install()
