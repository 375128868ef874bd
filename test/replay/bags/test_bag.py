"""Every form of a bag reads as the same stream of messages."""

import contextlib
import shutil
import sqlite3

import pytest

from stoch_cbf_ros.replay.bags.bag import open_bag

from support.bag_files import (
    COMMANDS,
    approach,
    command_rows,
    needs_public_data,
    write_bag,
    write_ros1_bag,
)
from support.paths import PUBLIC_DATA


def run_sql(file, script):
    with contextlib.closing(sqlite3.connect(file)) as database:
        database.executescript(script)


def folder_of_parts(path, parts):
    """Write each list of entries into a file of its own, with no metadata."""
    path.mkdir()
    for name, entries in parts.items():
        shutil.copy(write_bag(path.with_name(name), entries) / f"{name}.mcap", path)
    return path


def split(path, entries):
    """The files' names sort in the wrong order."""
    return folder_of_parts(path, {"z_9": entries[:200], "z_10": entries[200:]})


def interleaved(path, entries):
    return folder_of_parts(path, {"even": entries[::2], "odd": entries[1::2]})


def without_metadata(path, entries):
    (write_bag(path, entries) / "metadata.yaml").unlink()
    return path


def without_definitions(path, entries):
    """It also has a message of a type that nobody knows."""
    run_sql(
        write_bag(path, entries, "SQLITE3") / f"{path.name}.db3",
        """DELETE FROM message_definitions;
        INSERT INTO topics VALUES (99, '/odd', 'odd_msgs/msg/Odd', 'cdr', '', '');
        INSERT INTO messages VALUES (9999, 99, 1700000001000000000, x'00');""",
    )
    return path


FORMS = {
    "mcap file": lambda path, entries: write_bag(path, entries) / f"{path.name}.mcap",
    "db3 file": lambda path, entries: write_bag(path, entries, "SQLITE3") / f"{path.name}.db3",
    "compressed file": lambda path, entries: write_bag(path, entries, "SQLITE3", "FILE"),
    "compressed messages": lambda path, entries: write_bag(path, entries, "SQLITE3", "MESSAGE"),
    "compressed chunks": lambda path, entries: write_bag(path, entries, "MCAP", "STORAGE"),
    "ROS 1": lambda path, entries: write_ros1_bag(path.with_suffix(".bag"), entries),
    "split": split,
    "interleaved": interleaved,
    "no metadata": without_metadata,
    "no definitions": without_definitions,
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_a_bag_gives_the_same_commands(cli, tmp_path, form):
    entries = approach()
    _, plain = cli("replay", write_bag(tmp_path / "plain", entries))
    expected = command_rows(plain)

    _, result = cli("replay", FORMS[form](tmp_path / "other", entries), "--overwrite")

    assert command_rows(result) == expected


def test_commands_that_cannot_be_decoded_are_counted_and_stop_the_robot(cli, tmp_path):
    bag = write_bag(tmp_path / "bag", approach(), "SQLITE3")
    run_sql(
        bag / "bag.db3",
        """UPDATE messages SET data = x'00010000'
        WHERE topic_id = (SELECT id FROM topics WHERE name = '/cmd_vel');""",
    )

    _, result = cli("replay", bag)

    assert f"/cmd_vel: {COMMANDS} messages could not be decoded" in result["warnings"]
    assert result["statuses"]["stopped"] == COMMANDS


def test_a_file_of_another_run_in_the_folder_is_left_out_and_named(tmp_path):
    entries = approach(duration=1.0)
    path = write_bag(tmp_path / "bag", entries)
    shutil.copy(path / "bag.mcap", path / "other.mcap")
    with open_bag(path) as bag:
        assert bag.total == len(entries)
        assert bag.losses() == ["skipped: other.mcap is not in metadata.yaml"]


@pytest.mark.parametrize("name, message", [("a.mcap", "not an mcap"), ("nowhere", "no such file")])
def test_what_is_not_a_bag_exits_2(cli, tmp_path, name, message):
    (tmp_path / "a.mcap").write_text("hello")
    status, result = cli("replay", tmp_path / name)
    assert status == 2
    assert message in result["error"]


# The public recordings that lack a topic which a replay needs.
INCOMPLETE = [
    path
    for pattern in ("rosbag2/*", "nav2-cm", "neato-fleet", "rl-jackal", "tb3-gz-inorbit")
    for path in sorted(PUBLIC_DATA.glob(pattern))
]


@needs_public_data
@pytest.mark.slow
@pytest.mark.parametrize("path", INCOMPLETE, ids=lambda path: path.name)
def test_every_other_recording_is_read_and_names_what_it_lacks(cli, path):
    status, result = cli("replay", path)
    assert status == 2
    assert "there are no" in result["error"] or "is empty" in result["error"]
    with open_bag(path) as bag:
        assert sum(1 for _ in bag.messages(bag.topics)) == bag.total
        assert not any("are lost" in loss for loss in bag.losses())
        if path.name in ("v1", "v3"):
            assert bag.total == 7
