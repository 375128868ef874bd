import pytest

from stoch_cbf_ros.control_affine.config import ModelConfig
from stoch_cbf_ros.core.errors import ConfigError


@pytest.mark.parametrize("timeout", ["estimate_timeout", "command_timeout"])
def test_a_timeout_must_span_a_tick(timeout):
    with pytest.raises(ConfigError, match=f"{timeout} is shorter than one tick"):
        ModelConfig.parse({"model": "support.control_affine:CART", "rate": 50, timeout: 0.01})
