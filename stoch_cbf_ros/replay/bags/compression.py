"""Zstandard, from the standard library or from its backport."""

import sys

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"

__all__ = ["ZSTD_MAGIC", "zstd"]
