"""A replay harms neither its bag nor earlier results."""

import tempfile
from pathlib import Path

import pytest

from stoch_cbf_ros.cli import replay
from stoch_cbf_ros.cli.main import main

from support.bag_files import approach, file_contents, write_bag
from support.disks import room_for, run_with_own_mounts
from support.paths import ROOT

SWARM_BAG = ROOT / "test/release_0_1/swarm.mcap"  # which gets no suggested config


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


def names_in(folder):
    return sorted(path.relative_to(folder).as_posix() for path in folder.rglob("*"))


def test_overwriting_leaves_nothing_of_the_earlier_replay(cli, tmp_path):
    folder = tmp_path / "out"
    cli("replay", write_bag(tmp_path / "bag", approach()), "--write-bag")
    assert {"suggested.yaml", "filtered"} < set(names_in(folder))
    cli("replay", SWARM_BAG, "--overwrite")
    assert names_in(folder) == ["commands.csv", "report.html"]


def test_overwriting_keeps_and_names_what_the_user_added_or_edited(cli, bag, tmp_path):
    folder = tmp_path / "out"
    cli("replay", bag, "--write-bag")
    mine = ["filtered/notes.txt", "notes.txt", "suggested.yaml"]
    for name in mine:
        (folder / name).write_text("mine")

    _, result = cli("replay", SWARM_BAG, "--overwrite")

    assert names_in(folder) == sorted(["commands.csv", "report.html", "filtered", *mine])
    assert [(folder / name).read_text() for name in mine] == ["mine"] * 3
    assert sum("was left as it is" in warning for warning in result["warnings"]) == 2


def test_overwriting_does_not_write_through_a_link(cli, tmp_path):
    (tmp_path / "precious").write_text("mine")
    (tmp_path / "out").mkdir()
    (tmp_path / "out/commands.csv").symlink_to(tmp_path / "precious")
    assert cli("replay", SWARM_BAG, "--overwrite")[0] == 0
    assert (tmp_path / "precious").read_text() == "mine"


def test_overwriting_keeps_the_config_that_the_replay_read(cli, bag, tmp_path):
    cli("replay", bag)
    config = tmp_path / "out/suggested.yaml"
    edited = config.read_text("utf-8") + "# measured on the robot\n"
    config.write_text(edited, "utf-8")

    _, result = cli("replay", bag, "--config", config, "--overwrite")

    assert config.read_text("utf-8") == edited
    assert config.with_name("suggested-2.yaml").exists()
    assert "suggested-2.yaml" in result["warnings"][-1]


def test_results_that_appear_during_the_replay_are_kept(bag, tmp_path, monkeypatch):
    def draw_beside_another(*arguments):
        other.parent.mkdir(parents=True)
        other.write_text("another replay")
        return draw(*arguments)

    other = tmp_path / "out/replay/report.html"
    draw = replay.replay_page
    monkeypatch.setattr(replay, "replay_page", draw_beside_another)
    monkeypatch.chdir(tmp_path)
    assert main(["replay", str(bag)]) == 0
    assert other.read_text() == "another replay"
    assert Path("out/replay-2/report.html").exists()


@pytest.mark.slow
def test_a_full_disk_leaves_the_earlier_results_whole(cli, bag, tmp_path):
    cli("replay", bag, "--write-bag")
    write_bag(tmp_path / "longer", approach(duration=2.0))
    # There is room for the new commands, but not for the new report.
    script = """
        mkdir disk; mount -t tmpfs -o size=2m none disk; cp -r out disk
        head -c 20000 /dev/zero > disk/room; cat /dev/zero > disk/rest || rm disk/room
        "$PYTHON" -m stoch_cbf_ros.cli.main replay longer --out disk/out --overwrite || echo $?
        diff -r out disk/out && echo same
    """
    done = run_with_own_mounts(script, cwd=tmp_path)
    assert done.stdout.split() == ["2", "same"], done.stderr
    assert "error: cannot write disk/out/report.html: No space left on device" in done.stderr


def test_a_full_temporary_folder_is_named(cli, bag, tmp_path):
    cli("replay", bag)
    before = file_contents(tmp_path / "out")
    with room_for(100):
        status, result = cli("replay", bag, "--overwrite", "--write-bag")
    assert status == 2
    assert f"cannot write the results in {tempfile.gettempdir()} (TMPDIR)" in result["error"]
    assert file_contents(tmp_path / "out") == before
