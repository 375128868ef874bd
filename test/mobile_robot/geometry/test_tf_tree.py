"""Which of a moving frame's transforms is taken."""

from stoch_cbf_ros.mobile_robot.geometry.tf_tree import TransformTree

from support.standard_messages import SECOND, transform


def places_at(times, *links):
    tree = TransformTree()
    for time, x in links:
        tree.add(transform(time, "odom", "base_link", x), static=False)
    return [tree.lookup("odom", "base_link", round(time * SECOND))[0, 3] for time in times]


def test_the_nearest_in_time_is_taken_and_zero_means_the_latest():
    links = (5.0, 1.0), (5.1, 2.0), (5.2, 3.0)
    assert places_at([4.0, 5.09, 5.11, 5.5, 0.0], *links) == [1.0, 2.0, 2.0, 3.0, 3.0]


def test_a_clock_that_starts_again_leaves_nothing_of_the_last_run():
    assert places_at([5.0], (5.0, 1.0), (5.1, 2.0), (4.5, 3.0)) == [3.0]
