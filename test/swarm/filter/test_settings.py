import math
from dataclasses import replace

import pytest

import stoch_cbf_ros as sc

from support.swarms import SETTINGS


@pytest.mark.parametrize(
    "name, value",
    [("max_acceleration", 0), ("rate", math.inf), ("alpha_0", math.nan), ("command_delay", -1)],
)
def test_a_value_out_of_range_is_named(name, value):
    with pytest.raises(sc.InputError, match=name):
        replace(SETTINGS, **{name: value})


@pytest.mark.parametrize("delay, ticks", [(0.0, 0), (0.001, 1), (0.06, 3), (0.061, 4)])
def test_the_delay_is_rounded_up_to_whole_ticks(delay, ticks):
    assert replace(SETTINGS, command_delay=delay).delay_ticks == ticks


def test_the_constraints_share_the_risk_equally():
    of_45_pairs = SETTINGS.calibration(sc.Arena.create(10, safe_distance=1))
    one_pair = sc.Arena.create(2, safe_distance=1)
    of_one = replace(SETTINGS, risk=SETTINGS.risk / 45).calibration(one_pair)
    assert of_45_pairs.quantile == of_one.quantile


@pytest.mark.parametrize(
    "changes, unused",
    [
        ({"gamma": 3.0, "risk": 0.01}, "risk"),
        ({"gamma": "lemma", "horizon": 5.0}, "horizon"),
        ({"noise_terms": False, "gamma": 3.0}, "gamma"),
        ({"rcbf_gain": 2.0}, "rcbf_gain"),
    ],
)
def test_a_setting_that_has_no_effect_is_named(changes, unused):
    with pytest.warns(UserWarning, match=f"{unused} has no effect"):
        replace(SETTINGS, **changes)


@pytest.mark.filterwarnings("error")
def test_settings_that_count_and_those_of_a_config_give_no_warning():
    assert replace(SETTINGS, gamma="lemma", risk=0.01, condition="rcbf", rcbf_gain=2.0)
    assert sc.load_config("swarm.yaml", {"gamma": 3.0, "risk": 0.01}).settings().risk == 0.01
