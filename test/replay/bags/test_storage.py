"""Storage files that a crash or a power loss left unfinished."""

import shutil
import sqlite3

import numpy as np
import pytest

from stoch_cbf_ros.replay.bags.bag import open_bag
from stoch_cbf_ros.replay.bags.compression import ZSTD_MAGIC, zstd

from support.bag_files import COMMANDS, Entry, approach, file_contents, write_bag, write_ros1_bag
from support.standard_messages import scan


def cut_off_last_quarter(file):
    data = file.read_bytes()
    file.write_bytes(data[: len(data) * 3 // 4])


def replay_cut_short(cli, bag, file):
    """Cut `file`, check that most of the replay of `bag` is left, and return its warnings."""
    cut_off_last_quarter(file)
    status, result = cli("replay", bag)
    assert status == 0
    assert 100 < result["commands"] < 399
    assert "cut short" in result["warnings"][0]
    return result["warnings"]


@pytest.mark.parametrize(
    "storage, compression",
    [("MCAP", None), ("SQLITE3", None), ("MCAP", "FILE"), ("MCAP", "STORAGE")],
)
def test_a_bag_that_was_cut_short_is_used_as_far_as_it_goes(cli, tmp_path, storage, compression):
    bag = write_bag(tmp_path / "bag", approach(duration=40, distance=20.0), storage, compression)
    (file,) = bag.glob("bag.*")
    warnings = replay_cut_short(cli, bag, file)
    assert "are lost" in warnings[1]


def test_a_ros_1_bag_that_was_cut_short_is_used_as_far_as_it_goes(cli, tmp_path):
    bag = write_ros1_bag(tmp_path / "one.bag", approach(duration=40, distance=20.0))
    replay_cut_short(cli, bag, file=bag)


@pytest.mark.parametrize("storage", ["MCAP", "SQLITE3"])
def test_large_messages_are_salvaged_whole_or_not_at_all(tmp_path, storage):
    scans = np.random.default_rng(0).uniform(1, 5, (41, 5000)).astype(np.float32)
    entries = [Entry(time, "/scan", scan(time, ranges)) for time, ranges in enumerate(scans, 1)]
    path = write_bag(tmp_path / "bag", entries, storage)
    cut_off_last_quarter(*path.glob("bag.*"))

    with open_bag(path) as bag:
        salvaged = [entry.message.ranges for entry in bag.messages(["/scan"])]

    assert len(scans) / 2 < len(salvaged) < len(scans)
    assert np.array_equal(salvaged, scans[: len(salvaged)])


def test_a_chunk_that_cannot_be_unpacked_is_reported(tmp_path):
    path = write_bag(tmp_path / "bag", approach(), "MCAP", "STORAGE")
    file = path / "bag.mcap"
    file.write_bytes(file.read_bytes().replace(ZSTD_MAGIC, b"????", 1))

    with open_bag(path) as bag:
        assert len(list(bag.messages(bag.topics))) < bag.total
        assert "cut short or damaged" in bag.losses()[0]


def test_the_chunks_after_a_damaged_one_are_read(tmp_path):
    entries = [Entry(time, "/scan", scan(time, np.ones(30_000))) for time in range(1, 61)]
    path = write_bag(tmp_path / "bag", entries, "MCAP", "STORAGE")
    file = path / "bag.mcap"
    file.write_bytes(file.read_bytes().replace(ZSTD_MAGIC, b"????", 1))

    with open_bag(path) as bag:
        times = [entry.message.header.stamp.sec for entry in bag.messages(["/scan"])]
        assert times == list(range(times[0], 61))
        assert 1 < times[0] < 20
        assert f"lost: {60 - len(times)} on /scan" in bag.losses()[0]


def test_no_damage_inside_a_chunk_loses_a_message_silently(tmp_path):
    path = write_bag(tmp_path / "bag", approach(duration=1.0), "MCAP", "STORAGE")
    file = path / "bag.mcap"
    whole = file.read_bytes()
    start = whole.index(ZSTD_MAGIC)
    unpacker = zstd.ZstdDecompressor()
    unpacker.decompress(whole[start:])
    losing = 0
    for place in np.random.default_rng(0).integers(
        start, len(whole) - len(unpacker.unused_data), 60
    ):
        file.write_bytes(whole[:place] + bytes([whole[place] ^ 0x55]) + whole[place + 1 :])
        with open_bag(path) as bag:
            if len(list(bag.messages(bag.topics))) < bag.total:
                losing += 1
                assert "are lost" in bag.losses()[0]
    assert losing > 5


def test_messages_that_a_power_loss_left_in_the_journal_are_read(cli, tmp_path):
    source = write_bag(tmp_path / "source", approach(), "SQLITE3")
    # Write most messages again, into the journal, and copy the bag before that is merged.
    database = sqlite3.connect(source / "source.db3")
    rows = database.execute("SELECT * FROM messages WHERE id > 50").fetchall()
    with database:
        database.execute("DELETE FROM messages WHERE id > 50")
    database.execute("PRAGMA journal_mode = WAL")
    with database:
        database.executemany("INSERT INTO messages VALUES (?, ?, ?, ?)", rows)
    bag = shutil.copytree(source, tmp_path / "bag")
    database.close()
    before = file_contents(bag)

    _, result = cli("replay", bag)

    assert result["commands"] == COMMANDS
    assert file_contents(bag) == before
