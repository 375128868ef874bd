"""Writing a bag."""

import numpy as np
import pytest

from stoch_cbf_ros.core.errors import InputError
from stoch_cbf_ros.replay.bags.writing import new_bag

from support.bag_files import read_topic
from support.disks import room_for


def test_an_empty_folder_is_taken_over_and_a_twist_keeps_its_components(tmp_path):
    with new_bag(tmp_path) as writer:
        writer.write_twist("/out", 7, 2_000_000_003, "base_link", np.array([1.0, 2.0, 3.0, 4.0]))

    (message,) = read_topic(tmp_path, "/out")
    linear = message.twist.linear
    assert (linear.x, linear.y, linear.z, message.twist.angular.z) == (1.0, 2.0, 3.0, 4.0)
    assert (message.header.stamp.sec, message.header.stamp.nanosec) == (2, 3)


def test_a_folder_that_holds_anything_is_left_alone(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(InputError, match="exists already"), new_bag(tmp_path):
        pass
    assert (tmp_path / "notes.txt").read_text() == "mine"


def test_a_full_disk_names_the_bag(tmp_path):
    path = tmp_path / "bag"
    with pytest.raises(OSError) as caught, room_for(100), new_bag(path) as writer:
        writer.write_twist("/out", 7, 7, "base_link", np.zeros(4))
    assert str(caught.value) == f"cannot write {path}: File too large"
