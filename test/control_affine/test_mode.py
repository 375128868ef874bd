"""What a real robot's process loads. Each test needs a new interpreter to tell."""

import subprocess
import sys

import pytest

from support.paths import EXAMPLES

pytestmark = pytest.mark.slow


def modules_loaded_by(code):
    script = f"{code}\nimport sys; print(*sys.modules)"
    return subprocess.check_output([sys.executable, "-c", script], text=True).split()


def test_the_library_imports_no_ros():
    assert "rclpy" not in modules_loaded_by("from stoch_cbf_ros import *")


def test_the_pipeline_and_the_estimator_import_no_simulator():
    model = f"{EXAMPLES / 'jerk_limited_axis.py'}:system"
    modules = modules_loaded_by(f"""
from stoch_cbf_ros.control_affine.config import ModelConfig
from stoch_cbf_ros.modes import mode_of
mode = mode_of(ModelConfig(model={model!r}))
mode.pipeline()
mode.estimator()
""")
    assert "stoch_cbf_ros.control_affine.pipeline" in modules
    assert [name for name in modules if name.startswith("stoch") and "simulator" in name] == []
