"""Compiles hot loops with numba, and caches them on disk."""

import hashlib
import inspect
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

_digests: dict[str, str] = {}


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
    numba.config.CACHE_DIR = str(Path(root, "stoch_cbf_ros", _digest(function)))
    try:
        return cast(Function, numba.njit(cache=True, error_model="numpy", **options)(function))
    except RuntimeError:  # nowhere to write a cache
        return cast(Function, numba.njit(error_model="numpy", **options)(function))
    finally:
        numba.config.CACHE_DIR = previous


def _digest(function: Callable[..., Any]) -> str:
    """Hash of the function's module and of the kernels that it imports.

    numba notices changes to the function's own file alone, and would go on running an outdated
    kernel from another file.
    """
    module = function.__module__
    if module not in _digests:
        values = list(function.__globals__.values())
        imported = {getattr(value, "__module__", "") for value in values}
        upstream = "".join(sorted(_digests[name] for name in imported if name in _digests))
        # Kernels also bake in constants, which they may read from our modules.
        ours = [v for v in values if inspect.ismodule(v) and v.__name__.startswith(__package__)]
        files = [function.__code__.co_filename, *sorted(str(module.__file__) for module in ours)]
        source = b"".join(Path(file).read_bytes() for file in files)
        _digests[module] = hashlib.sha256(source + upstream.encode()).hexdigest()[:16]
    return _digests[module]
