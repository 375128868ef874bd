import pytest

from stoch_cbf_ros.core.errors import ConfigError
from stoch_cbf_ros.swarm.config import SwarmConfig
from stoch_cbf_ros.swarm.layouts import starts_and_goals


@pytest.mark.parametrize(
    "layout, message", [("circle", "start within safe_distance"), ("random", "no room")]
)
@pytest.mark.parametrize("agents", [10, 100_000])
def test_a_layout_without_room_is_refused(layout, message, agents):
    config = SwarmConfig(agents=agents, decentralized=True, layout=layout, layout_radius=10)
    with pytest.raises(ConfigError, match=message):
        starts_and_goals(config)
