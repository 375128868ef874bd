"""Compiles hot loops with numba, and caches them on disk."""

import hashlib
import re
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

from stoch_cbf_ros.core.kernel_cache import KernelCache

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
    compiled = numba.njit(error_model="numpy", **options)(function)
    module = function.__module__
    source, _ = _source_and_imports(module)
    if source:  # without it, nothing would show that an entry is out of date
        compiled._cache = KernelCache(f"{module}.{function.__qualname__}", _cache_key(module))
    return cast(Function, compiled)


@cache
def _cache_key(module: str) -> str:
    """Return a hash of the source of `module` and of all our modules that it imports, in any depth.

    A kernel bakes in the constants, record types and other kernels that it uses. So a hash of its
    own file alone would keep old code running after one of those has changed.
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
