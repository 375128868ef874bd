"""Storage files that a crash or a power loss left unfinished."""

import contextlib
import shutil
import sqlite3

import numpy as np
import pytest

from stoch_cbf_ros.replay.bags.bag import open_bag
from stoch_cbf_ros.replay.bags.compression import ZSTD_MAGIC, zstd

from support.bag_files import COMMANDS, Entry, approach, file_contents, write_bag, write_ros1_bag
from support.disks import room_for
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


def with_sector_zeroed(data, start):
    return data[:start] + bytes(512) + data[start + 512 :]


def count_and_losses(path):
    with open_bag(path) as bag:
        return len(list(bag.messages(bag.topics))), bag.losses()


def test_no_zeroed_sector_of_an_sqlite_file_loses_a_message_silently(tmp_path):
    entries = approach(duration=0.4)
    file = write_bag(tmp_path / "bag", entries, "SQLITE3") / "bag.db3"
    whole = file.read_bytes()
    assert count_and_losses(file) == (len(entries), [])
    losing = 0
    for start in range(512, len(whole), 512):
        file.write_bytes(with_sector_zeroed(whole, start))
        count, losses = count_and_losses(file)
        assert count == len(entries) or losses
        losing += count < len(entries)
    assert losing > 10


def test_rows_that_the_user_deleted_are_no_damage(tmp_path):
    file = write_bag(tmp_path / "bag", approach(duration=0.4), "SQLITE3") / "bag.db3"
    with contextlib.closing(sqlite3.connect(file)) as database, database:
        database.execute("DELETE FROM messages WHERE id % 2")
    assert count_and_losses(file) == (13, [])


def test_a_topic_whose_name_is_no_text_is_reported_as_damage(tmp_path):
    file = write_bag(tmp_path / "bag", approach(duration=0.4), "SQLITE3") / "bag.db3"
    with contextlib.closing(sqlite3.connect(file)) as database, database:
        database.execute("UPDATE topics SET name = CAST(name AS BLOB) WHERE name = '/scan'")
    with open_bag(file) as bag:
        assert sorted(bag.topics) == ["/cmd_vel", "/odom", "/tf_static"]
        assert "damaged" in bag.losses()[0]


@pytest.fixture
def bag_with_journal(tmp_path):
    """An sqlite3 bag as a power loss leaves it: most of its messages are in the journal."""
    source = write_bag(tmp_path / "source", approach(), "SQLITE3")
    # Write most messages again, into the journal, and copy the bag before that is merged.
    database = sqlite3.connect(source / "source.db3")
    rows = database.execute("SELECT * FROM messages WHERE id > 50").fetchall()
    with database:
        database.execute("DELETE FROM messages WHERE id > 50")
    database.execute("PRAGMA journal_mode = WAL")
    for batch in (rows[:100], rows[100:]):
        with database:
            database.executemany("INSERT INTO messages VALUES (?, ?, ?, ?)", batch)
    bag = shutil.copytree(source, tmp_path / "bag")
    database.close()
    (bag / "metadata.yaml").unlink()
    return bag


def test_messages_that_a_power_loss_left_in_the_journal_are_read(cli, bag_with_journal):
    before = file_contents(bag_with_journal)

    _, result = cli("replay", bag_with_journal)

    assert result["commands"] == COMMANDS
    assert not result["doubts"]
    assert file_contents(bag_with_journal) == before


@pytest.mark.parametrize("share", [0.0, 0.1, 0.8])
def test_a_zeroed_sector_of_the_journal_is_reported(bag_with_journal, share):
    journal = bag_with_journal / "source.db3-wal"
    whole = journal.read_bytes()
    journal.write_bytes(with_sector_zeroed(whole, int(share * len(whole))))

    count, losses = count_and_losses(bag_with_journal)

    assert 50 <= count < len(approach())
    assert "damaged" in losses[0]


def test_no_room_to_unpack_a_bag_is_not_taken_for_damage(tmp_path):
    path = write_bag(tmp_path / "bag", approach(), "MCAP", "FILE")
    with pytest.raises(OSError, match=r"cannot write a working copy .*TMPDIR"), room_for(1000):
        count_and_losses(path)
