"""How the value of a parameter is read."""

import pytest

from stoch_cbf_ros.core.errors import ConfigError
from stoch_cbf_ros.core.schema import MOST_LIST_ITEMS
from stoch_cbf_ros.swarm.config import SwarmConfig

from support.config_files import FILE_NAME, TEXT, load_text


@pytest.mark.parametrize(
    "usual, other", [("30.0", "30"), ("0.01", "1e-02"), ("0.01", '"0.01"'), ("rcbf", "RCBF")]
)
def test_other_spellings_give_the_same_config(tmp_path, usual, other):
    assert load_text(tmp_path, TEXT.replace(usual, other)) == load_text(tmp_path, TEXT)


@pytest.mark.parametrize(
    "text, message",
    [
        (TEXT.replace("horizon", "horizn"), "unknown parameter 'horizn'.*did you mean 'horizon'"),
        (TEXT.replace("0.01", "0,01"), "'risk' is '0,01'"),
        (TEXT.replace("0.01", "1.5"), "'risk'.*less than 1"),
        (TEXT.replace("30.0", "nan"), "'horizon'.*finite"),
        (TEXT.replace("30.0", "true"), "'horizon'"),
        (TEXT.replace("30.0", ""), "'horizon'"),
        (TEXT.replace("rcbf", "cbf"), "'zcbf' or 'rcbf'"),
        (TEXT + "    gamma: -1\n", "'gamma'.*calibrated, confidence, lemma"),
        (TEXT + "    agents: 1000000000\n", "'agents'.*100000"),
        (TEXT + "    walls: [1, 0]\n", "walls takes 3 numbers"),
    ],
    ids=lambda value: value[-24:],
)
def test_errors_name_the_file_and_the_cause(tmp_path, text, message):
    with pytest.raises(ConfigError, match=f"{FILE_NAME}.*{message}"):
        load_text(tmp_path, text)


@pytest.mark.parametrize("name", ["horizon", "agents", "gamma"])
def test_true_is_not_taken_for_one(name):
    with pytest.raises(ConfigError, match=f"'{name}' is 'true'"):
        SwarmConfig.parse({name: True})


def test_a_changed_copy_is_validated():
    with pytest.raises(ConfigError, match="'risk'"):
        SwarmConfig().changed(risk=2.0)


@pytest.mark.parametrize("walls", [[1, 0, -200], [[1, 0, -200]], "[[1, 0, -200]]"])
def test_a_list_may_be_flat_or_in_rows_or_text(walls):
    assert SwarmConfig.parse({"walls": walls}).walls == (1.0, 0.0, -200.0)


@pytest.mark.parametrize(
    "walls, message",
    [
        ("[[[1]]]", "too deeply nested"),
        ("[&row [1, 0, -200], *row]", "too long"),
        ("[1, 0", "not a list"),
        ([1.0] * (MOST_LIST_ITEMS + 1), "at most 200000 items"),
    ],
)
def test_a_list_that_is_malformed_or_too_large_is_refused(walls, message):
    with pytest.raises(ConfigError, match=message):
        SwarmConfig.parse({"walls": walls})
