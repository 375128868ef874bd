import pytest

from stoch_cbf_ros.core.errors import ConfigError
from stoch_cbf_ros.core.parameter_files import matches, shipped
from stoch_cbf_ros.loading import load_config

TEXT = """/**:
  ros__parameters:
    mode: swarm
    risk: 0.01
    condition: rcbf
    horizon: 30.0
"""


def load(tmp_path, text, encoding="utf-8"):
    path = tmp_path / "my config.yaml"
    path.write_bytes(text.encode(encoding))
    return load_config(path)


@pytest.mark.parametrize(
    "text, encoding",
    [
        (TEXT, "utf-8-sig"),
        (TEXT, "utf-16"),
        (TEXT, "utf-16-be"),
        (TEXT.replace("\n", "\r\n"), "utf-8"),
        (TEXT.replace("30.0", "30"), "utf-8"),
        (TEXT.replace("0.01", "1e-02"), "utf-8"),
        (TEXT.replace("0.01", '"0.01"'), "utf-8"),
        (TEXT.replace("rcbf", "RCBF"), "utf-8"),
        (TEXT.replace("/**", "safety_filter_node"), "utf-8"),
        (TEXT.replace("/**", "/robot1/safety_filter_node"), "utf-8"),
        ("robot1:\n " + TEXT.replace("/**", "safety_filter_node").replace("\n", "\n "), "utf-8"),
        (TEXT + "controller_server:\n  ros__parameters:\n    speed: 3\n", "utf-8"),
    ],
)
def test_files_as_people_save_them_give_the_same_config(tmp_path, text, encoding):
    expected = load(tmp_path, TEXT)
    assert (expected.risk, expected.condition, expected.horizon) == (0.01, "rcbf", 30.0)
    assert load(tmp_path, text, encoding) == expected


@pytest.mark.parametrize(
    "text, message",
    [
        (TEXT.replace("horizon", "horizn"), "unknown parameter 'horizn'.*did you mean 'horizon'"),
        (TEXT.replace("/**", "safety_fliter"), "did you mean 'safety_filter_node'"),
        (TEXT + "ekf_nod:\n  ros__parameters:\n    rate: 3\n", "did you mean 'ekf_node'"),
        (TEXT.replace("ros__", "ros_"), "must stand under"),
        (TEXT.replace("mode: swarm", "agents: 3"), "add 'mode: swarm'"),
        (TEXT.replace("0.01", "0,01"), "'risk' is '0,01'"),
        (TEXT.replace("0.01", "1.5"), "'risk'.*less than 1"),
        (TEXT.replace("30.0", "nan"), "'horizon'.*finite"),
        (TEXT.replace("30.0", "true"), "'horizon'"),
        (TEXT.replace("30.0", ""), "'horizon'"),
        (TEXT.replace("rcbf", "cbf"), "'zcbf' or 'rcbf'"),
        (TEXT + "    gamma: -1\n", "'gamma'.*calibrated, confidence, lemma"),
        (TEXT + "    risk: 0.5\n", "line 7: 'risk' is set twice"),
        (TEXT + "    agents: 1000000000\n", "'agents'.*100000"),
        (TEXT + "    walls: [1, 0]\n", "walls takes 3 numbers"),
        (TEXT + "    walls: " + "[" * 5000, "nested more than"),
        (TEXT + "    walls: &a [1]\n    discs: *a\n", "aliases"),
        (TEXT + "#" * 5_000_000, "at most 4000000 bytes"),
        (TEXT.replace("  ros", "\tros"), "line 2"),
        ("", "no parameters"),
    ],
    ids=lambda value: value[-24:],
)
def test_errors_name_the_file_and_the_cause(tmp_path, text, message):
    with pytest.raises(ConfigError, match=f"my config.yaml.*{message}"):
        load(tmp_path, text)


def test_wildcards_are_ros_s():
    assert (
        matches("/**", "/a/b/node")
        and matches("/**/node", "/node")
        and matches("/*/node", "/a/node")
    )
    assert not matches("/*", "/a/node") and not matches("/node", "/a/node")


@pytest.mark.parametrize(
    "path", sorted(shipped("swarm.yaml").parent.glob("*.yaml")), ids=lambda p: p.name
)
def test_shipped_configs_load_by_name(path):
    assert load_config(path.name) == load_config(path)
