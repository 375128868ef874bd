import pytest

import stoch_cbf_ros as sc
from stoch_cbf_ros import InputError, SwarmSettings
from stoch_cbf_ros.swarm.config_check import check_swarm_config


@pytest.mark.parametrize(
    "name, changes, warning",
    [
        ("swarm.yaml", {"max_acceleration": 1}, "the noise alone calls for"),
        ("swarm.yaml", {"braking_share": 0}, "braking_share should be above 0"),
        ("swarm.yaml", {"braking_share": 0.9}, "at most 0.66"),
        ("swarm.yaml", {"layout_radius": 25}, "agents start inside the stand-off"),
        ("wall.yaml", {"walls": [0, 1, -3, 0, -1, -3]}, "two walls are closer"),
    ],
)
def test_a_config_that_cannot_keep_its_risk_gets_a_warning(name, changes, warning):
    check = check_swarm_config(sc.load_config(name, changes))
    assert warning in " ".join(check.warnings)


def test_a_corridor_is_found_among_as_many_walls_as_a_list_holds():
    far_walls = [number for wall in range(66_000) for number in (1, wall / 66_000, -1000)]
    config = sc.load_config("wall.yaml", {"walls": [*far_walls, 0, 1, -3, 0, -2, -6]})
    assert "two walls are closer" in " ".join(check_swarm_config(config).warnings)


def test_the_library_too_refuses_to_plan_with_more_braking_than_there_is():
    with pytest.raises(InputError, match="braking_share"):
        SwarmSettings(max_acceleration=1.0, braking_share=1.5)
