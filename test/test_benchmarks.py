"""The benchmarks take too long to run here, but they must not go stale unnoticed."""

import subprocess
import sys

import pytest

from support.paths import ROOT

FOR_THE_PEERS = "own_system_peer"  # it runs in the peers' own environment


@pytest.mark.slow
def test_every_benchmark_can_be_imported():
    pytest.importorskip("rclpy")
    folder = ROOT / "benchmarks"
    names = sorted(path.stem for path in folder.glob("*.py") if path.stem != FOR_THE_PEERS)
    command = [sys.executable, "-c", f"import {', '.join(names)}"]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
