"""The drop-in filter, driven by a bag."""

import pytest

from support.bag_files import (
    COMMANDS,
    WALL_CLOCK,
    Entry,
    approach,
    command_rows,
    file_contents,
    findings_of,
    needs_public_data,
    output_of,
    read_topic,
    record_demo,
    straight_run,
    write_bag,
)
from support.paths import PUBLIC_DATA
from support.standard_messages import wall


def test_it_finds_the_topics_maps_the_clocks_and_steps_in_near_the_wall(cli, tmp_path):
    bag = write_bag(tmp_path / "my run #1?.bag", approach())
    before = file_contents(bag)

    status, result = cli("replay", bag, "--write-bag")

    rows = command_rows(result)
    assert (status, result["commands"], len(rows)) == (0, COMMANDS, COMMANDS)
    assert ",".join(rows[0]) == "time,in_vx,in_vy,in_wz,out_vx,out_vy,out_wz,status"
    assert float(rows[0]["time"]) == pytest.approx(0.102, abs=1e-5)
    assert all(row["status"] == "passed" and row["in_vx"] == row["out_vx"] for row in rows[:40])
    assert 0 < result["modified"] == sum(row["status"] != "passed" for row in rows)
    wall, driven, robot_radius = 2.0, 1.62, 0.22
    assert result["min_clearance"] == pytest.approx(wall - driven - robot_radius, abs=0.07)
    assert "open loop" in output_of(result, "report.html").read_text()
    assert file_contents(bag) == before
    statuses = read_topic(output_of(result, "filtered"), "/replay/filter_status")
    assert any(message.binding == ["scan"] for message in statuses)


def test_the_watchdog_runs_on_the_bag_s_time(cli, tmp_path):
    def is_lost(entry):
        return entry.topic == "/scan" and 1 < entry.recorded - WALL_CLOCK < 3

    bag = write_bag(tmp_path / "bag", [entry for entry in approach() if not is_lost(entry)])

    _, result = cli("replay", bag)

    stopped = [float(row["time"]) for row in command_rows(result) if row["status"] == "stopped"]
    assert 1.3 < stopped[0] < 1.6
    assert 2.8 < stopped[-1] < 3.01
    assert result["dropouts"] == 1
    assert result["unchecked"] == len(stopped)
    assert "without fresh scan" in output_of(result, "report.html").read_text()


def test_scans_show_a_crash_after_the_odometry_has_died_and_unused_ones_are_named(cli, tmp_path):
    entries = [
        entry
        for entry in approach(distance=1.8)
        if entry.topic != "/odom" or entry.recorded < WALL_CLOCK + 1
    ]
    a_scan = next(entry.message for entry in entries if entry.topic == "/scan")
    entries.append(Entry(WALL_CLOCK + 6, "/scan_rear", a_scan))

    status, result = cli("replay", write_bag(tmp_path / "bag", entries))

    assert status == 1
    assert "not used: /scan_rear" in result["warnings"][0]


@pytest.mark.parametrize("offset", [-3600.0, -5.0, -0.3, 0.3, 5.0])
@pytest.mark.parametrize("source, clock", [("scan", "scan_clock"), ("odom", "odometry_clock")])
def test_a_wrong_clock_is_named_and_hides_no_contact(tmp_path, source, clock, offset):
    entries = straight_run(lambda x, _: wall(0.9 - x), seconds=3.0, **{clock: offset})

    findings = findings_of(tmp_path, entries)

    offsets = {name: each.value for name, each in findings.estimates.items() if "offset" in name}
    assert offsets == {f"{source}: clock offset [s]": pytest.approx(offset, abs=0.01)}
    assert any(source in warning and "chrony" in warning for warning in findings.warnings)
    assert findings.min_clearance == pytest.approx(0.9 - 0.725 - 0.22, abs=0.01)
    assert all(each.value <= 0.5 for name, each in findings.suggestions.items() if "time" in name)


@pytest.mark.slow
def test_a_recorded_demo_replays(ros, cli, tmp_path):
    options = ["--set", "world=wall", "--set", "horizon=6"]
    bag, live = record_demo(tmp_path, "diff_drive.yaml", *options)

    status, result = cli("replay", bag)

    assert status == 0
    assert result["modified"] > 0
    assert result["min_clearance"] == pytest.approx(live["min_clearance"], abs=0.05)


@needs_public_data
@pytest.mark.slow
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
        _, refusal = cli("replay", PUBLIC_DATA / name)
        assert "--sensor-pose" in refusal["error"]

    _, result = cli("replay", PUBLIC_DATA / name, *options)

    assert result["commands"] == len(command_rows(result)) == commands
    assert result["statuses"]["stopped"] < 0.01 * commands
    assert result["warnings"] == []
    assert result["suggestions"]["range_noise"] == pytest.approx(0.011, abs=0.001)


def test_a_drone_s_table_also_has_its_climb_rate(cli, tmp_path):
    _, result = cli("replay", write_bag(tmp_path / "bag", approach()), "--set", "drive=drone")
    assert list(command_rows(result)[0])[-3:] == ["status", "in_vz", "out_vz"]
