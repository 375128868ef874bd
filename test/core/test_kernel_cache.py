"""Whatever state the disk is in, a kernel runs and gives the right answer."""

import os
import subprocess
import sys
from collections import namedtuple

import numba
import pytest

from stoch_cbf_ros.core import kernel_cache
from stoch_cbf_ros.core.kernel_cache import KernelCache, all_saved

from support.disks import room_for, run_with_own_mounts

pytestmark = pytest.mark.skipif(numba.config.DISABLE_JIT, reason="nothing is compiled")

# One small kernel of the package, in a process of its own. It prints whether that was loaded.
PROGRAM = """
import numpy as np
from stoch_cbf_ros.mobile_robot.guard.limits import clipped
clipped(np.ones(4), np.zeros((2, 4)))
print("loaded" if clipped.stats.cache_hits else "compiled")
"""
Pair = namedtuple("Pair", "first second")
Swapped = namedtuple("Pair", "second first")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.setattr(kernel_cache, "_warned_of", set())
    return tmp_path / "stoch_cbf_ros"


def tripled(value):
    return 3 * value


def first_of(pair):
    return pair.first


def start(argument=2, function=tripled, source_key="source"):
    """Return the answer of a new dispatcher, and whether it came from the cache."""
    kernel = numba.njit(function)
    kernel._cache = KernelCache(function.__name__, source_key)
    return kernel(argument), bool(kernel.stats.cache_hits)


def start_process(**variables):
    command = [sys.executable, "-c", PROGRAM]
    return subprocess.check_output(command, env={**os.environ, **variables}, text=True).strip()


def flipped(data, place):
    return data[:place] + bytes([data[place] ^ 1]) + data[place + 1 :]


@pytest.mark.parametrize(
    "damaged",
    [
        lambda data: b"",
        lambda data: data[:-1],
        lambda data: bytes(len(data)),
        lambda data: data[:512] + bytes(512) + data[1024:],
        lambda data: flipped(data, 0),
        lambda data: flipped(data, data.index(b"\x7fELF") + 100),
    ],
    ids=["empty", "cut", "zeroed", "zeroed block", "bit in the digest", "bit in the code"],
)
def test_a_damaged_entry_is_compiled_again_and_mended(folder, caplog, damaged):
    assert start() == (6, False)
    assert not caplog.messages
    (entry,) = folder.glob("*/*")
    entry.write_bytes(damaged(entry.read_bytes()))

    assert [start(), start()] == [(6, False), (6, True)]
    (warning,) = caplog.messages
    assert f"{entry}: it is damaged" in warning


def test_whole_entries_in_each_others_places_are_not_run(folder):
    start(2, source_key="old")
    start(2, source_key="new")
    one, other = folder.glob("*/*")
    contents = one.read_bytes()
    one.write_bytes(other.read_bytes())
    other.write_bytes(contents)
    assert [start(2, source_key="old"), start(2, source_key="new")] == [(6, False)] * 2


def test_each_signature_has_its_own_entry():
    assert [start(2), start(0.5)] == [(6, False), (1.5, False)]
    assert [start(2), start(0.5)] == [(6, True), (1.5, True)]


def test_types_that_are_spelt_alike_do_not_share_code():
    assert start(Pair(1, 2), first_of) == (1, False)
    assert start(Swapped(1, 2), first_of) == (2, False)


def test_a_full_disk_warns_once_and_keeps_no_scraps(folder, caplog):
    with room_for(100):
        answers = [start(2), start(0.5)]
    assert answers == [(6, False), (1.5, False)]
    (warning,) = caplog.messages
    assert "cannot be written" in warning and str(folder) in warning
    assert not all_saved()
    assert not list(folder.glob("*/*"))


def test_a_file_in_the_place_of_the_cache_only_warns(folder, caplog):
    folder.write_text("mine")
    assert start() == (6, False)
    assert len(caplog.messages) == 1
    assert folder.read_text() == "mine"


def test_a_read_only_cache_is_used_and_its_damage_is_survived(folder):
    script = """
        cd "$XDG_CACHE_HOME"; mount -t tmpfs none .; cd "$XDG_CACHE_HOME"
        "$PYTHON" -c "$PROGRAM"
        mount -o remount,ro .; "$PYTHON" -c "$PROGRAM"
        mount -o remount,rw .; truncate -s 0 stoch_cbf_ros/*/*
        mount -o remount,ro .; "$PYTHON" -c "$PROGRAM"
    """
    done = run_with_own_mounts(script, env={**os.environ, "PROGRAM": PROGRAM})
    assert done.stdout.split() == ["compiled", "loaded", "compiled"], done.stderr
    assert "Read-only file system" in done.stderr


def test_each_cpu_has_its_own_entries():
    starts = [start_process(), start_process(NUMBA_CPU_NAME="generic")]
    starts += [start_process(), start_process(NUMBA_CPU_NAME="generic")]
    assert starts == ["compiled", "compiled", "loaded", "loaded"]
