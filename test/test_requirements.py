"""On a sourced ROS, rosdep and the README's pip line install all that `setup.py` asks for."""

import ast
import re
from xml.etree import ElementTree

import pytest
from packaging.requirements import Requirement

from support.paths import ROOT

# The Python of Humble, of Jazzy and Kilted, and of Lyrical and Rolling.
PYTHONS = ["3.10", "3.12", "3.14"]
# Ubuntu's names for what PyPI calls otherwise.
UBUNTU_NAMES = {"pyyaml": "yaml"}


def for_python(lines, python):
    requirements = [Requirement(line) for line in lines]
    return {
        each.name: each.specifier
        for each in requirements
        if not each.marker or each.marker.evaluate({"python_version": python})
    }


def asked_by_setup(python):
    keywords = ast.walk(ast.parse((ROOT / "setup.py").read_text("utf-8")))
    listed = next(each for each in keywords if getattr(each, "arg", "") == "install_requires")
    return for_python(ast.literal_eval(listed.value), python)


def from_pip(python):
    return for_python(re.findall(r"(?m)^\w.*", (ROOT / "ros-requirements.txt").read_text()), python)


def from_rosdep():
    return {each.text for each in ElementTree.parse(ROOT / "package.xml").iter("exec_depend")}


@pytest.mark.parametrize("python", PYTHONS)
def test_every_dependency_is_installed_in_a_version_that_setup_allows(python):
    given = from_pip(python)
    for name, allowed in asked_by_setup(python).items():
        if f"python3-{UBUNTU_NAMES.get(name, name)}" in from_rosdep():
            continue
        assert name in given
        pins = [each.version for each in given[name] if each.operator == "=="]
        assert allowed.contains(pins[0]) if pins else given[name] == allowed, name


def test_every_release_gets_the_same_ros_packages():
    manifest = ElementTree.parse(ROOT / "package.xml")
    assert not [each.text for each in manifest.iter() if "condition" in each.attrib]
    # Humble's default plugins lack mcap, and its Nav2 does not bring bondpy.
    assert {"bondpy", "rosbag2_storage_mcap"} <= from_rosdep()
