"""Parameter files as bytes and as YAML."""

import pytest

from stoch_cbf_ros.core.errors import ConfigError
from stoch_cbf_ros.core.parameter_files import matches

from support.config_files import FILE_NAME, TEXT, load_text


def tenfold_alias(level):
    return f"    a{level + 1}: &a{level + 1} [{', '.join([f'*a{level}'] * 10)}]\n"


BAD_FILES = {
    "must stand under": TEXT.replace("ros__", "ros_"),
    "line 7: 'risk' is set twice": TEXT + "    risk: 0.5\n",
    "nested more than": TEXT + "    walls: " + "[" * 5000,
    "aliases written out": TEXT + "    a0: &a0 [1]\n" + "".join(map(tenfold_alias, range(9))),
    "over 2000000 values": TEXT + "    walls: &a [*a]\n",
    "a key must be a name": TEXT + "    [a]: 1\n",
    "at most 4000000 bytes": TEXT + "#" * 5_000_000,
    "line 2": TEXT.replace("  ros", "\tros"),
    "no parameters": "",
}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n"])
def test_files_as_people_save_them_give_the_same_config(tmp_path, encoding, line_end):
    config = load_text(tmp_path, TEXT.replace("\n", line_end), encoding)
    assert (config.risk, config.condition, config.horizon) == (0.01, "rcbf", 30.0)
    assert config == load_text(tmp_path, TEXT)


def test_anchors_and_merges_are_written_out(tmp_path):
    other = "other:\n  ros__parameters: &common\n    risk: 0.3\n    seed: &seed 7\n"
    config = load_text(tmp_path, other + TEXT + "    agents: *seed\n    <<: *common\n")
    assert (config.risk, config.seed, config.agents) == (0.01, 7, 7)


def test_a_legacy_code_page_is_refused_with_its_line(tmp_path):
    with pytest.raises(ConfigError, match="line 7 is not UTF-8"):
        load_text(tmp_path, TEXT + "# 90°\n", "cp1252")


@pytest.mark.parametrize("message", BAD_FILES)
def test_errors_name_the_file_and_the_cause(tmp_path, message):
    with pytest.raises(ConfigError, match=f"{FILE_NAME}.*{message}"):
        load_text(tmp_path, BAD_FILES[message])


@pytest.mark.parametrize(
    "pattern, node, applies",
    [
        ("/**", "/a/b/node", True),
        ("/**/node", "/node", True),
        ("/*/node", "/a/node", True),
        ("/*", "/a/node", False),
        ("/node", "/a/node", False),
    ],
)
def test_wildcards_are_ros_s(pattern, node, applies):
    assert matches(pattern, node) == applies
