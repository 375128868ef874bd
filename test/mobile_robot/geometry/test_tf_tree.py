"""Which of a moving frame's transforms is taken."""

import math

import pytest

from stoch_cbf_ros.core.errors import InputError
from stoch_cbf_ros.mobile_robot.geometry.frames import euler_of
from stoch_cbf_ros.mobile_robot.geometry.tf_tree import TransformTree

from support.standard_messages import SECOND, transform


def places_at(times, *links):
    tree = TransformTree()
    for time, x in links:
        tree.add(transform(time, "odom", "base_link", x), static=False)
    return [tree.lookup("odom", "base_link", round(time * SECOND))[0, 3] for time in times]


def test_it_interpolates_and_zero_means_the_latest():
    links = (5.0, 1.0), (5.1, 2.0), (5.2, 3.0)
    places = places_at([4.0, 5.09, 5.11, 5.5, 0.0], *links)
    assert places == pytest.approx([1.0, 1.9, 2.1, 3.0, 3.0])


def test_a_turn_is_interpolated_the_short_way_across_a_half_turn():
    tree = TransformTree()
    for time, yaw in (5.0, 3.0), (5.1, -3.1):
        tree.add(transform(time, "odom", "base_link", yaw=yaw), static=False)
    _, _, yaw = euler_of(tree.lookup("odom", "base_link", round(5.05 * SECOND)))
    assert yaw == pytest.approx(0.5 * (3.0 - 3.1 + math.tau))


def localised_at(now, lead):
    tree = TransformTree()
    tree.advance(round(now * SECOND))
    tree.add(transform(0.0, "base_link", "laser", 0.1), static=True)
    tree.add(transform(now + lead, "map", "odom", 3.0), static=False)
    return tree


@pytest.mark.parametrize("lead, life", [(0.0, 1.0), (1.0, 2.0), (5.0, 2.0), (1e6, 2.0)])
def test_a_dead_localiser_goes_stale_however_far_ahead_it_stamped(lead, life):
    tree = localised_at(100.0, lead)
    assert tree.lookup("map", "odom", round((99.99 + life) * SECOND))[0, 3] == 3.0
    with pytest.raises(InputError, match="'odom' is stale"):
        tree.lookup("map", "odom", round((100.01 + life) * SECOND))


def test_a_reset_of_the_clock_keeps_only_the_static_transforms():
    tree = localised_at(100.0, 1.0)
    tree.advance(SECOND // 10)
    assert tree.lookup("base_link", "laser", SECOND // 10)[0, 3] == 0.1
    with pytest.raises(InputError, match="does not connect"):
        tree.lookup("map", "odom", SECOND // 10)
    tree.add(transform(1.1, "map", "odom", 0.5), static=False)
    assert tree.lookup("map", "odom", SECOND // 10)[0, 3] == 0.5


def test_a_clock_that_starts_again_leaves_nothing_of_the_last_run():
    assert places_at([5.0], (5.0, 1.0), (5.1, 2.0), (4.5, 3.0)) == [3.0]
