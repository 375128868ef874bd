"""`stoch-cbf replay`: its verdict."""

import math

import numpy as np
import pytest

from support.bag_files import (
    WALL_CLOCK,
    Entry,
    approach,
    command_rows,
    output_of,
    straight_run,
    write_bag,
)
from support.standard_messages import scan, twist, wall


def test_a_run_that_broke_the_safe_set_exits_1(cli, tmp_path):
    bag = write_bag(tmp_path / "bag", approach())

    status, result = cli("replay", bag, "--set", "robot_radius=0.5")

    assert status == 1
    assert result["min_clearance"] < 0
    page = output_of(result, "report.html").read_text()
    assert '"verdict bad">The recorded run BROKE the safe set' in page


@pytest.mark.parametrize("open_space", [np.inf, 0.0])
def test_a_run_that_saw_nothing_is_not_called_safe(cli, tmp_path, open_space):
    bag = write_bag(tmp_path / "bag", straight_run(lambda *_: np.full(360, open_space)))

    status, result = cli("replay", bag)

    assert (status, result["verdict"]) == (0, "inconclusive")
    assert '"verdict bad">No obstacle was ever seen' in output_of(result, "report.html").read_text()
    assert any("scan zero=no_return" in each for each in result["warnings"]) == (open_space == 0)
    assert "sensor_views" not in result["suggestions"]


@pytest.mark.parametrize(
    "options, is_default, clearance",
    [
        ([], True, 0.78),
        (["--set", "robot_radius=0.22"], False, 0.78),
        (["--set", "footprint=[0.4, 0.1, -0.1, 0.1, -0.1, -0.1, 0.4, -0.1]"], False, 0.6),
    ],
)
def test_the_page_gives_the_size_and_the_point_behind_the_verdict(
    cli, tmp_path, options, is_default, clearance
):
    bag = write_bag(tmp_path / "bag", straight_run(lambda x, _: wall(1.225 - x), seconds=1.0))

    _, result = cli("replay", bag, *options)

    page = output_of(result, "report.html").read_text()
    assert (result["verdict"], result["size_is_default"]) == ("safe", is_default)
    assert result["min_clearance"] == pytest.approx(clearance, abs=1e-3)
    assert ("size is only the default" in page) == is_default
    assert "x = 1.00 m" in page
    assert "The closest approach" in page


def test_names_from_a_bag_stay_text_and_a_bad_command_is_accounted_for(cli, tmp_path):
    odd_name = "/=<script>alert(1)</script>$\\x$"
    entries = [
        entry._replace(topic=odd_name) if entry.topic == "/scan" else entry for entry in approach()
    ]
    entries.append(Entry(WALL_CLOCK + 6, "/cmd_vel", twist(math.nan)))

    _, result = cli("replay", write_bag(tmp_path / "bag", entries))

    page = output_of(result, "report.html").read_text()
    assert "<script>" not in page
    assert "&lt;script&gt;alert" in page
    rows = command_rows(result)
    assert rows[-1]["status"] == "stopped"
    assert "alert" not in str(rows)


def test_names_stay_on_their_line_of_an_error_and_are_quoted_in_its_hint(cli, tmp_path):
    def sense(x, step):
        return scan(WALL_CLOCK + step / 10, wall(2.0), frame="laser\nforged")

    entries = [
        entry._replace(topic="/a\nforged; $(id)") if entry.topic == "/scan" else entry
        for entry in straight_run(sense, seconds=0.5)
    ]

    status, result = cli("replay", write_bag(tmp_path / "bag", entries))

    assert status == 2
    assert "\nforged" not in result["error"]
    assert "--sensor-pose '/a?forged; $(id)=X,Y,YAW'" in result["error"]
