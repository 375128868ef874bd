"""Every parameter has its task."""

import pytest

from stoch_cbf_ros.cli.parameter_groups import SET_FIRST, parameter_groups
from stoch_cbf_ros.control_affine.config import ModelConfig
from stoch_cbf_ros.mobile_robot.config import BaseConfig
from stoch_cbf_ros.swarm.config import SwarmConfig


@pytest.mark.parametrize("kind", [BaseConfig, SwarmConfig, ModelConfig])
def test_each_parameter_stands_once_under_a_task_and_few_come_first(kind):
    groups = parameter_groups(kind)
    assert sorted(name for names in groups.values() for name in names) == sorted(kind.model_fields)
    assert "Other" not in groups
    assert next(iter(groups)) == SET_FIRST and len(groups[SET_FIRST]) <= 12
