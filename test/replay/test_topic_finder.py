"""Choosing among a bag's topics."""

from support.bag_files import approach, write_bag


def test_ambiguous_topics_are_listed_with_the_flag_that_picks_one(cli, tmp_path):
    two_robots = [*approach(prefix="/a"), *approach(distance=9, prefix="/b")]
    bag = write_bag(tmp_path / "bag", sorted(two_robots, key=lambda entry: entry.recorded))

    status, result = cli("replay", bag)
    assert status == 2
    assert "/a/cmd_vel, /b/cmd_vel; pick one with --command-topic" in result["error"]

    _, result = cli("replay", bag, "--command-topic", "/b/cmd_vel")
    assert result["topics"] == {"command": "/b/cmd_vel", "odom": "/b/odom", "scan": "/b/scan"}


def test_a_named_topic_of_the_wrong_type_is_refused(cli, tmp_path):
    bag = write_bag(tmp_path / "bag", approach(duration=1.0))
    status, result = cli("replay", bag, "--odom-topic", "/scan")
    assert status == 2
    assert "--odom-topic: the bag has no Odometry messages on '/scan'" in result["error"]


def test_an_empty_bag_exits_2(cli, tmp_path):
    status, result = cli("replay", write_bag(tmp_path / "bag", []))
    assert status == 2
    assert "the bag is empty" in result["error"]
