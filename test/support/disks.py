"""Disks that are full or read-only."""

import contextlib
import resource
import shlex
import shutil
import subprocess
import sys

import pytest


@contextlib.contextmanager
def room_for(size):
    """Within the block, no file that this process writes can grow beyond `size` bytes."""
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


def run_with_own_mounts(script, **options):
    """Run a shell script that may mount small disks, which only it sees. `$PYTHON` is our Python.

    The test is skipped where the system allows no such mounts.
    """
    command = ["unshare", "--map-root-user", "--mount", "sh", "-ec"]
    probe = [*command, "mount -t tmpfs none /tmp"]
    if not shutil.which("unshare") or subprocess.run(probe, capture_output=True).returncode:
        pytest.skip("this system does not let a user mount a disk")
    script = f"PYTHON={shlex.quote(sys.executable)}\n{script}"
    return subprocess.run([*command, script], capture_output=True, text=True, **options)
