"""The simulated people are ones whom the filter's defaults allow for."""

import numpy as np
import pytest

from stoch_cbf_ros.mobile_robot.simulator.walkers import BODY_RADIUS, Walkers

POSTS = np.array([[x, y, 0.15] for x in (2.0, 5.0) for y in (-1.5, 1.5)])


def places_of(count, seed):
    walkers = Walkers(count, seed, POSTS)
    return np.array([walkers.places(time) for time in np.arange(0.0, 30.0, 0.1)])


def test_they_keep_within_the_default_speed_and_acceleration_even_in_a_crush():
    places = places_of(40, 0)
    assert 1.5 < np.linalg.norm(np.diff(places, axis=0), axis=2).max() / 0.1 < 2.0 + 1e-6
    assert 0.5 < np.linalg.norm(np.diff(places, 2, axis=0), axis=2).max() / 0.01 < 1.0 + 1e-6


@pytest.mark.parametrize("seed", range(3))
def test_they_step_round_posts_and_each_other(seed):
    places = places_of(6, seed)[20:]  # they may start anywhere
    one, other = np.triu_indices(6, 1)
    assert np.linalg.norm(places[:, one] - places[:, other], axis=-1).min() > 2 * BODY_RADIUS
    assert np.linalg.norm(places[:, :, None] - POSTS[:, :2], axis=-1).min() > BODY_RADIUS + 0.15


def test_their_paths_do_not_depend_on_when_they_are_asked_for():
    np.testing.assert_allclose(Walkers(6, 1, POSTS).places(29.9), places_of(6, 1)[-1], atol=1e-9)
