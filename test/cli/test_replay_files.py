"""A replay harms neither its bag nor earlier results."""

from pathlib import Path

import pytest

from stoch_cbf_ros.cli.main import main

from support.bag_files import approach, file_contents, write_bag


@pytest.fixture
def bag(tmp_path):
    return write_bag(tmp_path / "bag", approach(duration=1.0))


def test_nothing_is_overwritten_unasked_or_by_a_replay_that_fails(cli, bag):
    _, first = cli("replay", bag)
    folder = Path(first["report"]).parent
    before = file_contents(folder)

    _, refusal = cli("replay", bag)
    status, _ = cli("replay", bag, "--overwrite", "--odom-topic", "/none")

    assert "--overwrite" in refusal["error"]
    assert status == 2
    assert file_contents(folder) == before


def test_no_result_goes_into_the_bag(cli, bag):
    _, result = cli("replay", bag, "--out", bag / "results")
    assert "into the bag" in result["error"]


def test_each_replay_gets_a_new_default_folder(bag, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for _ in range(2):
        assert main(["replay", str(bag)]) == 0
    assert sorted(path.name for path in Path("out").iterdir()) == ["replay", "replay-2"]
