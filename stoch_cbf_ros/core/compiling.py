"""Compiles hot loops with numba, and caches them on disk."""

import hashlib
import os
import re
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

_PACKAGE = __name__.partition(".")[0]
_PACKAGE_PARENT = Path(__file__).parents[__name__.count(".")]
# An import from this package: the module, and the names that are taken from it.
_IMPORT = re.compile(
    rf"^\s*(?:from|import) ({_PACKAGE}[\w.]*)(?: import (\([^)]*\)|.*))?", re.MULTILINE
)


def kernel(function: Function) -> Function:
    """Compile `function` on first use, with IEEE arithmetic: NaN checks must survive."""
    return _compile(function)


def inlined(function: Function) -> Function:
    """As `kernel`, for small helpers of inner loops, where passing arrays would dominate."""
    return _compile(function, inline="always")


def leaf(function: Function) -> Function:
    """As `kernel`, for code that makes no arrays: counting references costs more than small QPs."""
    return _compile(function, _nrt=False)


def reduction(function: Function) -> Function:
    """As `leaf`, but sums may be reordered so that they vectorise."""
    return _compile(function, _nrt=False, fastmath={"reassoc", "contract"})


def freeze(function: Callable[..., Any]) -> None:
    """From now on, new argument types raise TypeError instead of stalling to compile."""
    if hasattr(function, "disable_compile"):  # it has not with NUMBA_DISABLE_JIT
        function.disable_compile()


def _compile(function: Function, **options: Any) -> Function:
    previous = numba.config.CACHE_DIR
    root = previous or Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
    numba.config.CACHE_DIR = str(Path(root, "stoch_cbf_ros", _cache_key(function.__module__)))
    try:
        return cast(Function, numba.njit(cache=True, error_model="numpy", **options)(function))
    except RuntimeError:  # nowhere to write a cache
        return cast(Function, numba.njit(error_model="numpy", **options)(function))
    finally:
        numba.config.CACHE_DIR = previous


@cache
def _cache_key(module: str) -> str:
    """Return a hash of the source of `module` and of all our modules that it imports, in any depth.

    A kernel bakes in the constants, record types and other kernels that it uses. numba watches the
    kernel's own file alone, and would go on running old code after one of those has changed.
    """
    sources: dict[str, str] = {}
    pending = [module]
    while pending:
        name = pending.pop()
        if name not in sources:
            sources[name], imported = _source_and_imports(name)
            pending.extend(imported)
    text = "".join(sources[name] for name in sorted(sources))
    return hashlib.sha256(text.encode()).hexdigest()[:16]


@cache
def _source_and_imports(module: str) -> tuple[str, list[str]]:
    """Return the source of one of our modules, and the modules that it may import.

    `from a import b` may mean the module `a.b`, so that is listed too. A name that turns out to be
    no module has an empty source.
    """
    stem = _PACKAGE_PARENT.joinpath(*module.split("."))
    files = [path for path in (stem.with_suffix(".py"), stem / "__init__.py") if path.is_file()]
    source = files[0].read_text("utf-8") if files else ""
    imported = []
    for parent, names in _IMPORT.findall(source):
        imported.append(parent)
        imported.extend(f"{parent}.{name}" for name in re.findall(r"\w+", names))
    return source, imported
