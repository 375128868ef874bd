"""`stoch-cbf replay`: its verdict."""

import math

from support.bag_files import WALL_CLOCK, Entry, approach, command_rows, output_of, write_bag
from support.standard_messages import twist


def test_a_run_that_broke_the_safe_set_exits_1(cli, tmp_path):
    bag = write_bag(tmp_path / "bag", approach())

    status, result = cli("replay", bag, "--set", "robot_radius=0.5")

    assert status == 1
    assert result["min_clearance"] < 0
    page = output_of(result, "report.html").read_text()
    assert '"verdict bad">The recorded run BROKE the safe set' in page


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
