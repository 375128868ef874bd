"""A swarm's filter, driven by a bag of our own messages."""

import numpy as np
import pytest

from stoch_cbf_ros.core.clock import stamp_of
from stoch_cbf_ros.replay.bags.bag import open_bag
from stoch_cbf_ros.replay.bags.writing import new_bag

from support.bag_files import SWARM_BAG, command_rows, output_of, read_topic, record_demo


def altered_swarm_bag(path, topic, **fields):
    """Copy the stored bag, with other values in every message of `topic`."""
    with open_bag(SWARM_BAG) as bag, new_bag(path) as writer:
        for entry in bag.messages(bag.topics):
            if entry.topic == topic:
                vars(entry.message).update(fields)
            writer.write(entry.topic, entry.recorded, entry.message)
    return path


def filtered_values(row):
    return [float(value) for column, value in row.items() if column.startswith("out_")]


@pytest.mark.parametrize("options", [[], ["--rerun-ekf"]])
def test_a_stored_run_replays_to_the_same_commands(cli, options):
    status, result = cli("replay", SWARM_BAG, *options)
    assert status == 0
    assert result["max_difference"] < 1e-9
    assert 0.3 < result["consistency"]["NEES against ground truth"] < 3.0


def test_commands_that_differ_from_the_recorded_ones_are_reported(cli):
    _, result = cli("replay", SWARM_BAG, "--set", "max_acceleration=1")
    assert result["max_difference"] > 0.1


@pytest.mark.parametrize("field", ["distance", "min_clearance"])
def test_a_violation_in_the_ground_truth_exits_1(cli, tmp_path, field):
    bag = altered_swarm_bag(tmp_path / "bag", "/ground_truth", **{field: -0.5})
    status, result = cli("replay", bag)
    assert status == 1
    assert result["min_clearance"] <= -0.5


def test_two_agents_within_the_safe_distance_are_a_violation(cli, tmp_path):
    bag = altered_swarm_bag(tmp_path / "bag", "/ground_truth", distance=0.5)
    _, result = cli("replay", bag, "--set", "safe_distance=2")
    assert result["min_clearance"] == -1.5


def test_a_config_that_does_not_match_the_bag_exits_2(cli):
    status, result = cli("replay", SWARM_BAG, "--set", "dimensions=3")
    assert status == 2
    assert "does the config match the bag?" in result["error"]


@pytest.mark.slow
def test_a_recorded_demo_replays_to_the_same_commands(ros, cli, tmp_path):
    settings = ["--set", "horizon=12", "--set", "condition=rcbf", "--set", "command_delay=0.04"]
    bag, live = record_demo(tmp_path, *settings)
    # By time, since the first command may have been sent twice.
    sent = {stamp_of(each.header): each.values for each in read_topic(bag, "/safe_command")}
    assert len(sent) >= 600

    for options in ([], ["--rerun-ekf"]):
        status, result = cli("replay", bag, "--overwrite", *options)
        assert status == 0
        assert result["modified"] > 200
        assert result["max_difference"] < 1e-9
        assert result["min_clearance"] == pytest.approx(live["min_clearance"])
        assert 0.6 < result["consistency"]["NEES against ground truth"] < 1.5
        replayed = {row["time"]: filtered_values(row) for row in command_rows(result)}
        for ours, theirs in zip(replayed.values(), sent.values(), strict=False):
            assert ours == pytest.approx(theirs, abs=1e-9)

    _, stricter = cli("replay", bag, "--overwrite", "--set", "risk=0.001")
    assert stricter["max_difference"] > 0.1


@pytest.mark.parametrize("is_spoilt", [False, True])
def test_the_written_bag_tells_the_robots_to_halt_where_the_node_would(cli, tmp_path, is_spoilt):
    changes = {"gain": np.full_like(read_topic(SWARM_BAG, "/estimate")[0].gain, np.nan)}
    bag = altered_swarm_bag(tmp_path / "bag", "/estimate", **(changes if is_spoilt else {}))
    _, result = cli("replay", bag, "--write-bag")
    commands = read_topic(output_of(result, "filtered"), "/replay/filtered")
    assert {command.halt for command in commands} == {is_spoilt}
