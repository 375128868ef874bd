import csv
import json
import shutil
import sqlite3
import subprocess
import sys
from pathlib import Path

import pytest
from rosbags.convert import convert
from rosbags.highlevel import AnyReader

from stoch_cbf_ros.loading import load_config
from stoch_cbf_ros.replay.bags.bag import open_bag

from support.bag_files import WALL_CLOCK, approach, write_bag
from support.paths import PUBLIC_DATA
from support.standard_messages import make, twist

DATA = PUBLIC_DATA
public = pytest.mark.skipif(
    not DATA.exists(), reason="the public recordings are not beside the project"
)


def rows_of(result):
    with (Path(result["report"]).parent / "commands.csv").open() as file:
        return list(csv.DictReader(file))


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture
def bag(tmp_path):
    return write_bag(tmp_path / "my run #1?.bag", approach())


def test_it_finds_the_topics_maps_the_clocks_and_steps_in_near_the_wall(cli, bag):
    before = contents(bag)
    status, result = cli("replay", bag, "--write-bag")
    rows = rows_of(result)
    assert (status, result["commands"], len(rows)) == (0, 59, 59)
    assert list(rows[0]) == [
        "time",
        "in_vx",
        "in_vy",
        "in_wz",
        "out_vx",
        "out_vy",
        "out_wz",
        "status",
    ]
    assert float(rows[0]["time"]) == pytest.approx(0.102, abs=1e-5)
    assert all(row["status"] == "passed" and row["in_vx"] == row["out_vx"] for row in rows[:40])
    assert 0 < result["modified"] == sum(row["status"] != "passed" for row in rows)
    assert result["min_clearance"] == pytest.approx(2.0 - 1.62 - 0.22, abs=0.07)
    assert "open loop" in Path(result["report"]).read_text()
    assert contents(bag) == before
    with AnyReader(
        [Path(result["report"]).parent / "filtered"]
    ) as reader:  # by its own definitions
        statuses = [
            reader.deserialize(d, c.msgtype) for c, _, d in reader.messages() if "status" in c.topic
        ]
    assert any(message.binding == ["scan"] for message in statuses)


def test_it_estimates_noise_and_delays_and_suggests_a_config_that_loads(cli, bag):
    _, result = cli("replay", bag)
    names = ["range noise [m]", "scan: rate [Hz]", "command delay [s]", "lag [s]"]
    assert [result["estimates"][name] for name in names] == pytest.approx(
        [0.02, 10, 0.1, 0.2], rel=0.25
    )
    suggested = Path(result["report"]).with_name("suggested.yaml")
    assert load_config(suggested).range_noise == result["suggestions"]["range_noise"]
    assert (
        cli("replay", bag, "--config", suggested, "--overwrite", "--rerun-ekf")[1]["commands"] == 59
    )


def test_a_run_that_broke_the_safe_set_exits_1(cli, bag):
    status, result = cli("replay", bag, "--set", "robot_radius=0.5")
    assert status == 1 and result["min_clearance"] < 0


@pytest.mark.parametrize("clock_speed", [0.03, 0.4, 3.0])
def test_a_simulation_that_was_not_in_real_time(cli, tmp_path, clock_speed):
    _, result = cli("replay", write_bag(tmp_path / "bag", approach(clock_speed=clock_speed)))
    assert result["statuses"]["passed"] > 40 and result["statuses"]["stopped"] == 0


def test_the_watchdog_runs_on_the_bag_s_time(cli, tmp_path):
    messages = [m for m in approach() if m[1] != "/scan" or not 1 < m[0] - WALL_CLOCK < 3]
    _, result = cli("replay", write_bag(tmp_path / "bag", messages))
    stopped = [float(row["time"]) for row in rows_of(result) if row["status"] == "stopped"]
    assert 1.3 < stopped[0] < 1.6 and 2.8 < stopped[-1] < 3.01 and result["dropouts"] == 1
    assert (
        result["unchecked"] == len(stopped)
        and "without fresh scan" in Path(result["report"]).read_text()
    )


def test_scans_show_a_crash_after_the_odometry_has_died_and_unused_ones_are_named(cli, tmp_path):
    messages = [m for m in approach(distance=1.8) if m[1] != "/odom" or m[0] < WALL_CLOCK + 1]
    messages += [(WALL_CLOCK + 6, "/scan_rear", next(m[2] for m in messages if m[1] == "/scan"))]
    status, result = cli("replay", write_bag(tmp_path / "bag", messages))
    assert status == 1 and "not used: /scan_rear" in result["warnings"][0]


@pytest.mark.parametrize(
    "form",
    [
        "mcap",
        "db3",
        "no metadata",
        "split",
        "FILE",
        "MESSAGE",
        "STORAGE",
        "ROS 1",
        "no definitions",
    ],
)
def test_every_form_of_a_bag_gives_the_same_commands(cli, bag, tmp_path, form):
    expected, path = rows_of(cli("replay", bag)[1]), tmp_path / "other"
    if form == "ROS 1":
        path = tmp_path / "other.bag"
        convert(
            [write_bag(tmp_path / "source", approach())],
            path,
            None,
            None,
            None,
            "file",
            None,
            None,
            (),
            (),
            (),
            (),
        )
    elif form == "split":
        messages = list(approach())
        path.mkdir()
        for name, part in (("z_9", messages[:200]), ("z_10", messages[200:])):
            shutil.copy(write_bag(tmp_path / name, part) / f"{name}.mcap", path)
    else:
        storage = "MCAP" if form in ("mcap", "STORAGE", "no metadata") else "SQLITE3"
        write_bag(path, approach(), storage, form if form.isupper() else None)
        if form == "no metadata":
            (path / "metadata.yaml").unlink()
        elif form == "no definitions":
            with sqlite3.connect(path / "other.db3") as database:
                database.execute("DELETE FROM message_definitions")
                database.execute(
                    "INSERT INTO topics VALUES (99, '/odd', 'odd_msgs/msg/Odd', 'cdr', '', '')"
                )
                database.execute(
                    "INSERT INTO messages VALUES (9999, 99, 1700000001000000000, x'00')"
                )
        elif not form.isupper():
            path /= f"other.{form}"
    assert rows_of(cli("replay", path, "--overwrite")[1]) == expected


@pytest.mark.parametrize("form", ["MCAP", "SQLITE3", "FILE", "STORAGE", "ROS 1"])
def test_a_bag_that_was_cut_short_is_used_as_far_as_it_goes(cli, tmp_path, form):
    compressed = form in ("FILE", "STORAGE")
    path = write_bag(
        tmp_path / "bag",
        approach(40, 20.0),
        form if form == "SQLITE3" else "MCAP",
        form if compressed else None,
    )
    file = next(p for p in path.iterdir() if p.suffix != ".yaml")
    if form == "ROS 1":
        convert(
            [path],
            file := tmp_path / "one.bag",
            None,
            None,
            None,
            "file",
            None,
            None,
            (),
            (),
            (),
            (),
        )
        path = file
    file.write_bytes(file.read_bytes()[: file.stat().st_size * 3 // 4])
    status, result = cli("replay", path)
    assert status == 0 and 100 < result["commands"] < 399
    assert "cut short" in result["warnings"][0]
    assert form == "ROS 1" or "are lost" in result["warnings"][1]


def test_messages_that_a_power_loss_left_in_the_journal_are_read(cli, tmp_path):
    source, path = (
        write_bag(tmp_path / "source", approach(), "SQLITE3") / "source.db3",
        tmp_path / "bag",
    )
    database = sqlite3.connect(source)
    rows = database.execute("SELECT * FROM messages WHERE id > 50").fetchall()
    with database:
        database.execute("DELETE FROM messages WHERE id > 50")
    database.execute("PRAGMA journal_mode = WAL")
    with database:
        database.executemany("INSERT INTO messages VALUES (?, ?, ?, ?)", rows)
    shutil.copytree(source.parent, path)
    database.close()
    before = contents(path)
    assert cli("replay", path)[1]["commands"] == 59 and contents(path) == before


def test_ambiguous_topics_are_listed_with_the_flag_that_picks_one(cli, tmp_path):
    both = sorted([*approach(prefix="/a"), *approach(distance=9, prefix="/b")], key=lambda m: m[0])
    path = write_bag(tmp_path / "bag", both)
    status, result = cli("replay", path)
    assert (
        status == 2 and "/a/cmd_vel, /b/cmd_vel; pick one with --command-topic" in result["error"]
    )
    _, result = cli("replay", path, "--command-topic", "/b/cmd_vel")
    assert result["topics"] == {"command": "/b/cmd_vel", "odom": "/b/odom", "scan": "/b/scan"}


@pytest.mark.parametrize(
    "dropped, message",
    [("/odom", "no odometry"), ("/tf_static", "--sensor-pose /scan="), ("/", "the bag is empty")],
)
def test_what_is_missing_exits_2_with_the_topics(cli, tmp_path, dropped, message):
    path = write_bag(tmp_path / "bag", (m for m in approach() if not m[1].startswith(dropped)))
    status, result = cli("replay", path)
    assert status == 2 and message in result["error"]
    assert dropped == "/" or "/cmd_vel  geometry_msgs/msg/Twist  59" in result["error"]
    if dropped == "/tf_static":
        assert cli("replay", path, "--sensor-pose", "-0.0,0,3.14159")[0] == 0


def test_what_is_not_a_bag_exits_2(cli, tmp_path):
    (tmp_path / "a.mcap").write_text("hello")
    for path, message in (("a.mcap", "not an mcap"), ("nowhere", "no such file")):
        status, result = cli("replay", tmp_path / path)
        assert status == 2 and message in result["error"]


def test_nothing_is_overwritten_unasked(cli, bag):
    _, first = cli("replay", bag)
    kept = contents(Path(first["report"]).parent)
    assert "--overwrite" in cli("replay", bag)[1]["error"]
    assert cli("replay", bag, "--overwrite", "--odom-topic", "/none")[0] == 2
    assert contents(Path(first["report"]).parent) == kept
    assert "into the bag" in cli("replay", bag, "--out", bag / "results")[1]["error"]


def test_names_from_a_bag_stay_text_and_a_bad_command_is_accounted_for(cli, tmp_path):
    name = "/=<script>alert(1)</script>$\\x$"
    messages = [(t, name if topic == "/scan" else topic, m) for t, topic, m in approach()]
    messages.append((WALL_CLOCK + 6, "/cmd_vel", twist(float("nan"))))
    _, result = cli("replay", write_bag(tmp_path / "bag", messages))
    page = Path(result["report"]).read_text()
    assert "<script>" not in page and "&lt;script&gt;alert" in page
    assert rows_of(result)[-1]["status"] == "stopped" and "alert" not in str(rows_of(result))


def test_a_bag_cannot_make_us_import_code(cli, tmp_path):
    config = make("std_msgs/String", data=json.dumps({"model": "this:s"}))
    _, result = cli("replay", write_bag(tmp_path / "bag", [(1, "/stoch_cbf_config", config)]))
    assert "name that with --config" in result["error"]


def record(tmp_path, *arguments):
    command = [
        sys.executable,
        "-m",
        "stoch_cbf_ros.cli.main",
        "demo",
        "--json",
        "--out",
        tmp_path / "demo",
    ]
    done = subprocess.run(
        [*command, "--record", tmp_path / "bag", *arguments], capture_output=True, check=True
    )
    return tmp_path / "bag", json.loads(done.stdout)


def test_a_recorded_swarm_demo_replays_to_the_same_commands(ros, cli, tmp_path):
    path, live = record(
        tmp_path, "--set", "horizon=12", "--set", "condition=rcbf", "--set", "command_delay=0.04"
    )
    with AnyReader([path]) as reader:
        sent = [
            reader.deserialize(d, c.msgtype)
            for c, _, d in reader.messages()
            if c.topic == "/safe_command"
        ]
    sent = {(m.header.stamp.sec, m.header.stamp.nanosec): m.values for m in sent}
    for options in ([], ["--rerun-ekf"]):
        status, result = cli("replay", path, "--overwrite", *options)
        assert status == 0 and result["modified"] > 200 and result["max_difference"] < 1e-9
        assert result["min_clearance"] == pytest.approx(live["min_clearance"])
        assert 0.6 < result["consistency"]["NEES against ground truth"] < 1.5
        ticks = {row["time"]: row for row in rows_of(result)}  # the first may have been sent twice
        replayed = [
            [float(v) for k, v in row.items() if k.startswith("out_")] for row in ticks.values()
        ]
        assert len(sent) >= 600
        for ours, theirs in zip(replayed, sent.values(), strict=False):
            assert ours == pytest.approx(theirs, abs=1e-9)
    assert cli("replay", path, "--overwrite", "--set", "risk=0.001")[1]["max_difference"] > 0.1


def test_a_recorded_base_demo_replays(ros, cli, tmp_path):
    path, live = record(tmp_path, "diff_drive.yaml", "--set", "world=wall", "--set", "horizon=6")
    status, result = cli("replay", path)
    assert status == 0 and result["modified"] > 0
    assert result["min_clearance"] == pytest.approx(live["min_clearance"], abs=0.05)


@public
@pytest.mark.parametrize(
    "name, options, commands",
    [
        ("tb3-gz-sriramoju", [], 137),
        ("tb3-gz-trilokesh", [], 140),
        ("tb3-gz-fuse/turtlebot3.bag", ["--sensor-pose", "-0.064,0,0"], 2335),
    ],
)
def test_the_turtlebot_bags(cli, name, options, commands):
    if options:
        assert "--sensor-pose" in cli("replay", DATA / name)[1]["error"]
    _, result = cli("replay", DATA / name, *options)
    assert result["commands"] == len(rows_of(result)) == commands
    assert result["statuses"]["stopped"] < 0.01 * commands


@public
@pytest.mark.parametrize(
    "path",
    [*DATA.glob("rosbag2/*"), *DATA.glob("[nr][ael]*"), *DATA.glob("*inorbit")],
    ids=lambda p: p.name,
)
def test_every_other_recording_is_read_and_names_what_it_lacks(cli, path):
    status, result = cli("replay", path)
    assert status == 2 and ("there are no" in result["error"] or "is empty" in result["error"])
    with open_bag(path) as opened:
        assert sum(1 for _ in opened.messages(opened.topics)) == opened.total
        assert not any("are lost" in loss for loss in opened.losses())
        assert path.name not in ("v1", "v3") or opened.total == 7
