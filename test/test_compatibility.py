"""What was written against release 0.1, and what it stored, keeps working."""

import importlib
import inspect
import json
import subprocess
import sys

import pytest

import stoch_cbf_ros

from support.paths import ROOT

STORED = ROOT / "test/release_0_1"
# For each public name of 0.1: its module, and the arguments of it and of its methods.
API = json.loads((STORED / "api.json").read_text("utf-8"))


@pytest.mark.parametrize("name", API)
def test_a_public_name_imports_from_its_old_module(name):
    module = importlib.import_module(API[name]["module"])
    assert getattr(module, name) is getattr(stoch_cbf_ros, name)


@pytest.mark.parametrize("name", API)
def test_members_and_arguments_stay_and_new_arguments_are_optional(name):
    owner = getattr(stoch_cbf_ros, name)
    for member, old in API[name]["members"].items():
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


def test_what_the_first_release_stored_still_opens(cli):
    status, result = cli("replay", STORED / "swarm.mcap", "--rerun-ekf")
    assert status == 0 and result["commands"] >= 10 and not result["warnings"]
    for config in STORED.glob("*.yaml"):
        assert cli("check", config)[0] == 0
