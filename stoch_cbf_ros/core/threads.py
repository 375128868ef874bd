"""Keeps the maths libraries to one thread; on tiny matrices more only burn cores."""

import os


def limit_maths_threads() -> None:
    """Ask for one thread, unless the user has set a number. Call it before numpy is imported."""
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(name, "1")
