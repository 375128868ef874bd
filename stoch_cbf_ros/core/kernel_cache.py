"""Keeps compiled kernels on a disk that may be damaged, full or read-only.

numba's own cache runs whatever its files hold, and ignores a folder that it cannot write to. This
one has no index. Each entry is one file, which begins with a digest of its key and its contents.
"""

import hashlib
import logging
import os
import pickle
import sys
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core import serialize
from numba.core.compiler import CompileResult

from stoch_cbf_ros.core.files import replace_files

_VERSIONS = (sys.implementation.cache_tag, numba.__version__, np.__version__)
_DIGEST_BYTES = hashlib.sha256().digest_size
_SUFFIX = ".nbi"  # as with numba's own cache, deleting such a file has its kernel compiled again
_DAMAGED = "The kernel cache has entries that cannot be used, so those are compiled again"
_UNSAVED = "The kernel cache cannot be written, so the next start will have to compile too"

_warned_of: set[str] = set()


def cache_folder() -> Path:
    """Return the folder that holds all compiled kernels. It need not exist."""
    root = numba.config.CACHE_DIR or os.environ.get("XDG_CACHE_HOME")
    return Path(root or os.path.expanduser("~/.cache"), "stoch_cbf_ros")


def all_saved() -> bool:
    """Whether every kernel that this process has compiled was written to the cache."""
    return _UNSAVED not in _warned_of


class KernelCache:
    """The entries of one kernel. numba's dispatcher calls these methods, as on its own cache.

    Args:
        name: The kernel's name, with that of its module.
        source_key: A hash of all source that the kernel depends on.
    """

    def __init__(self, name: str, source_key: str) -> None:
        self._name = name
        self._source_key = source_key
        self.cache_path = cache_folder() / source_key

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Return the kernel as compiled for `signature`, or None if it has to be compiled."""
        context.refresh()
        path, key = self._entry(signature, context.codegen())
        try:
            entry = path.read_bytes()
            contents = entry[_DIGEST_BYTES:]
            if entry[:_DIGEST_BYTES] != hashlib.sha256(key + contents).digest():
                raise ValueError("it is damaged")
            compiled_for, parts = pickle.loads(contents)
            # Two types may be spelt alike, and so share a key.
            return CompileResult._rebuild(context, *parts) if compiled_for == signature else None
        except (FileNotFoundError, NotADirectoryError):
            return None
        except Exception as error:  # whatever is wrong with an entry, compiling does without it
            _warn_once(_DAMAGED, f"{path}: {error}")
            return None

    def save_overload(self, signature: Any, result: Any) -> None:
        """Store the kernel as compiled for `signature`. If the disk refuses, only warn."""
        if result.library.has_dynamic_globals:
            _warn_once(_UNSAVED, f"{self._name} holds addresses that are valid in one process only")
            return
        path, key = self._entry(signature, result.codegen)
        contents = serialize.dumps((signature, result._reduce()))
        entry = hashlib.sha256(key + contents).digest() + contents
        try:
            replace_files({path: lambda draft: draft.write_bytes(entry)})
        except OSError as error:
            _warn_once(_UNSAVED, str(error))

    def _entry(self, signature: Any, codegen: Any) -> tuple[Path, bytes]:
        """Return an entry's file, and its key: a hash of all that the machine code depends on."""
        processor = codegen.magic_tuple()  # the architecture, the CPU's name, and its features
        facts = (self._name, self._source_key, signature, processor, _VERSIONS)
        key = hashlib.sha256(repr(facts).encode()).digest()
        return self.cache_path / f"{self._name}-{key.hex()[:16]}{_SUFFIX}", key


def _warn_once(problem: str, cause: str) -> None:
    if problem not in _warned_of:
        _warned_of.add(problem)
        logging.getLogger(__name__).warning("%s (%s)", problem, cause)
