"""Breaks the guard in one small way at a time, and lists the breakages that no test notices.

    mutate.py [FILE ...]    such as `region stopping`; by default all of the guard's files

mutmut makes the mutants. Its own runner starts pytest anew for each, which takes many times as
long as these tests do. So here the tests are collected once, and each mutant gets a fork in which
one function has the mutant's code. Nothing is compiled, and no file is changed.

A mutant must be killed by its own file's tests in `units/`, or be listed in `equivalent.txt`.
Only functions are mutated, and not the constants beside them.
"""

import difflib
import gc
import importlib
import mmap
import os
import re
import signal
import sys
import textwrap
import time
from collections import Counter
from functools import reduce
from pathlib import Path
from typing import NamedTuple

import libcst
import pytest
from mutmut.mutation.file_mutation import create_mutations, deep_replace

HERE = Path(__file__).parent
PACKAGE = "stoch_cbf_ros.mobile_robot.guard"
SOURCES = HERE.parents[2].joinpath(*PACKAGE.split("."))
PATIENCE = 10  # a mutant hangs if a test takes this many times as long as usual, and a second


class Mutant(NamedTuple):
    """One function with one change."""

    name: str  # its file, its function and the changed line, so that it outlasts other edits
    function: str  # with its class, if it is a method
    source: str


def mutants_of(file):
    """Yield the mutants of one of the guard's files."""
    path = SOURCES / f"{file}.py"
    # mutmut skips a function that has a decorator.
    source = re.sub(r"(?m)^ *@(kernel|leaf|inlined|property)\n", "", path.read_text("utf-8"))
    module, mutations, _, _ = create_mutations(str(path), source)
    classes = [node for node in module.body if isinstance(node, libcst.ClassDef)]
    owners = {method: f"{node.name.value}." for node in classes for method in node.body.body}
    names, originals = Counter(), {}
    for mutation in mutations:
        node = mutation.contained_by_top_level_function
        if not isinstance(node, libcst.FunctionDef):
            continue
        if node not in originals:
            originals[node] = module.code_for_node(node).splitlines()
        changed = deep_replace(node, mutation.original_node, mutation.mutated_node)
        code = module.code_for_node(changed)
        function = owners.get(node, "") + node.name.value
        name = f"{file} {function}: {change_between(originals[node], code.splitlines())}"
        names[name] += 1
        yield Mutant(name + f" ({names[name]})" * (names[name] > 1), function, code)


def change_between(before, after):
    """Return the lines that are new, or else those that are gone."""
    lines = list(difflib.unified_diff(before, after, n=0))[2:]
    new, gone = ([line[1:].strip() for line in lines if line[0] == sign] for sign in "+-")
    return " ".join(new or ["without", *gone])


def install(file, mutant):
    """Give the function the mutant's code, in place, so that every importer has it."""
    module = importlib.import_module(f"{PACKAGE}.{file}")
    function = reduce(getattr, mutant.function.split("."), module)
    function = getattr(function, "fget", function)
    defined = {}
    exec(textwrap.dedent(mutant.source), vars(module), defined)
    (changed,) = defined.values()
    function.__code__, function.__defaults__ = changed.__code__, changed.__defaults__


def equivalents():
    """Return the names of the mutants that are known to change no result."""
    lines = (HERE / "equivalent.txt").read_text("utf-8").splitlines()
    return {line for line in lines if line and not line.startswith("#")}


class Runner:
    """A pytest plugin that runs the tests once as they are, and then against each mutant."""

    def __init__(self, files):
        self.files = files
        self.is_sound = False
        self._durations = {}
        self._is_fork = False
        self._place = mmap.mmap(-1, 4)  # where a fork notes which test it is at

    @pytest.hookimpl(tryfirst=True)
    def pytest_runtest_makereport(self, call):
        if call.excinfo and self._is_fork:
            os._exit(1)

    def pytest_runtestloop(self, session):
        for test in session.items:
            start = time.process_time()
            test.ihook.pytest_runtest_protocol(item=test, nextitem=None)
            self._durations[test] = time.process_time() - start
        if not session.testsfailed:
            gc.freeze()
            faults = [self._judge(file, session.items) for file in self.files]
            self.is_sound = not any(faults)
        return True

    def _judge(self, file, all_tests):
        """Print what is wrong with one file's mutants, and return whether anything is."""
        tests = [test for test in all_tests if test.path.name == f"test_{file}.py"]
        tests.sort(key=self._durations.get)
        mutants = list(mutants_of(file))
        alive = {mutant.name for mutant in mutants if self._survives(file, mutant, tests)}
        listed = {name for name in equivalents() if name.startswith(f"{file} ")}
        print(
            f"\n{file}: {len(mutants)} mutants, {len(mutants) - len(alive)} killed, "
            f"{len(alive & listed)} equivalent, {len(alive - listed)} surviving",
            *(f"  survives: {each.name}" for each in mutants if each.name in alive - listed),
            *(f"  is listed, but killed or gone: {name}" for name in sorted(listed - alive)),
            sep="\n",
            flush=True,
        )
        return alive != listed

    def _survives(self, file, mutant, tests):
        if not (child := os.fork()):
            self._run_in_fork(file, mutant, tests)
        status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
        if status not in (0, 1, -signal.SIGPROF):
            raise RuntimeError(f"could not try the mutant {mutant.name}")
        if status:  # the same test is likely to kill the next one too
            tests.insert(0, tests.pop(int.from_bytes(self._place[:], "big")))
        return not status

    def _run_in_fork(self, file, mutant, tests):
        status = 2
        try:
            self._is_fork = True
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            install(file, mutant)
            for place, test in enumerate(tests):
                self._place[:] = place.to_bytes(4, "big")
                signal.setitimer(signal.ITIMER_PROF, 1.0 + PATIENCE * self._durations[test])
                test.ihook.pytest_runtest_protocol(item=test, nextitem=None)
            status = 0
        finally:
            os._exit(status)


def main(files):
    os.environ.update(NUMBA_DISABLE_JIT="1", PYTEST_DISABLE_PLUGIN_AUTOLOAD="1")
    runner = Runner(files or sorted(path.stem for path in SOURCES.glob("[!_]*.py")))
    tests = [str(HERE / "units" / f"test_{file}.py") for file in runner.files]
    options = ["-qs", "--noconftest", "-p", "no:cacheprovider"]
    pytest.main([*options, *tests], plugins=[runner])
    return 0 if runner.is_sound else 1


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
