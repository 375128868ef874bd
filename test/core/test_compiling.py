"""The cache of compiled kernels must never outlive the source that it was made from."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import stoch_cbf_ros

KERNEL = """
from stoch_cbf_ros.core.compiling import kernel
{statement}

@kernel
def answer():
    return {expression}
"""
PROGRAM = "from stoch_cbf_ros.probe import answer; print(answer(), len(answer.stats.cache_hits))"


def run_kernel(root):
    """Return the kernel's answer in a new process, and whether it came from the cache."""
    environment = {**os.environ, "XDG_CACHE_HOME": str(root), "PYTHONDONTWRITEBYTECODE": "1"}
    environment.pop("NUMBA_CACHE_DIR", None)
    output = subprocess.check_output([sys.executable, "-c", PROGRAM], cwd=root, env=environment)
    answer, hits = map(int, output.split())
    return answer, bool(hits)


@pytest.mark.parametrize(
    ("statement", "expression"),
    [
        ("from stoch_cbf_ros.constants import VALUE", "VALUE"),
        ("from stoch_cbf_ros import (\n    relay as other,\n)", "other.DERIVED"),
    ],
    ids=["imported by name", "derived in a third module"],
)
def test_a_changed_constant_reaches_the_kernel(tmp_path, statement, expression):
    package = tmp_path / "stoch_cbf_ros"
    ignored = shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(stoch_cbf_ros.__file__).parent, package, ignore=ignored)
    (package / "probe.py").write_text(KERNEL.format(statement=statement, expression=expression))
    (package / "relay.py").write_text("from stoch_cbf_ros.constants import VALUE\nDERIVED = VALUE")
    (package / "constants.py").write_text("VALUE = 3")
    assert run_kernel(tmp_path) == (3, False)

    (package / "unrelated.py").write_text("VALUE = 5")
    assert run_kernel(tmp_path) == (3, True)

    (package / "constants.py").write_text("VALUE = 4")
    assert run_kernel(tmp_path) == (4, False)
