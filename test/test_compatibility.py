"""What was written against each release, and what it stored, keeps working."""

import importlib
import inspect
import json
import subprocess
import sys

import pytest

import stoch_cbf_ros

from support.paths import ROOT

RELEASES = sorted(ROOT.glob("test/release_*"))
# For each public name of each release: its module, and the arguments of it and of its methods.
API = [
    pytest.param(name, entry, id=f"{release.name}-{name}")
    for release in RELEASES
    for name, entry in json.loads((release / "api.json").read_text("utf-8")).items()
]


@pytest.mark.parametrize(("name", "entry"), API)
def test_a_public_name_imports_from_its_old_module(name, entry):
    module = importlib.import_module(entry["module"])
    assert getattr(module, name) is getattr(stoch_cbf_ros, name)


@pytest.mark.parametrize(("name", "entry"), API)
def test_members_and_arguments_stay_and_new_arguments_are_optional(name, entry):
    owner = getattr(stoch_cbf_ros, name)
    for member, old in entry["members"].items():
        target = getattr(owner, member) if member else owner
        if old is not None:
            arguments = list(inspect.signature(target).parameters.values())
            required = {a.name for a in arguments if a.default is a.empty}
            positional = [a.name for a in arguments if a.kind is not a.KEYWORD_ONLY]
            assert positional[: len(old["positional"])] == old["positional"], member
            assert set(old["keyword"]) <= {a.name for a in arguments}, member
            assert required <= set(old["required"]), member


def test_a_module_that_never_existed_is_still_not_found():
    with pytest.raises(ModuleNotFoundError):
        importlib.import_module("stoch_cbf_ros.control.nothing")


@pytest.mark.parametrize("node", ["simulator", "ekf", "safety_filter", "planner"])
def test_each_node_is_a_module_that_python_can_run(node):
    assert callable(importlib.import_module(f"stoch_cbf_ros.nodes.{node}_node").main)


def test_importing_the_package_stays_lazy():
    program = "import stoch_cbf_ros, sys; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", program], check=False).returncode == 0


@pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)
def test_what_a_release_stored_still_opens(release, cli):
    status, result = cli("replay", release / "swarm.mcap", "--rerun-ekf")
    assert status == 0 and result["commands"] >= 10 and not result["warnings"]
    for config in release.glob("*.yaml"):
        assert cli("check", config)[0] == 0
