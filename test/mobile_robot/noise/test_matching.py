"""Two scans give the slip between them, as far as their surfaces show it."""

import numpy as np
import pytest

from stoch_cbf_ros.mobile_robot.noise.matching import outline_of, shift_between
from stoch_cbf_ros.mobile_robot.simulator.world import cast_rays

ROOM = np.array([[[3, -2], [3, 2]], [[3, 2], [-2, 2]], [[-2, 2], [-2, -2]], [[-2, -2], [3, -2]]])
CORRIDOR = [[[-20, 1], [20, 1]], [[-20, -1], [20, -1]]]
BEARINGS = np.radians(np.arange(360))


def outline(walls, true_pose, believed_x, generator, bias=0.0, discs=()):
    discs = np.reshape(discs, (-1, 3)).astype(float)
    ranges = cast_rays(np.reshape(walls, (-1, 2, 2)).astype(float), discs, np.array(true_pose), 360)
    ranges += generator.normal(bias, 0.01, 360)
    hit = np.isfinite(ranges)
    points = believed_x + ranges[hit] * np.exp(1j * BEARINGS[hit])
    return outline_of(points, complex(believed_x), BEARINGS[1])


def shift(walls, slip=(0.0, 0.0, 0.0), seed=0, **later):
    generator = np.random.default_rng(seed)
    earlier = outline(walls, (0.0, 0.0, 0.0), 0.0, generator)
    true_pose = np.add((0.2, 0.0, 0.0), slip)
    return shift_between(earlier, outline(walls, true_pose, 0.2, generator, **later), 0.01)


def test_a_slip_and_a_change_of_bias_are_told_apart():
    found = shift(ROOM, (0.03, -0.04, 0.03), bias=0.02)
    assert np.hypot(*found.slips) == pytest.approx(0.05, abs=0.005)
    assert found.range_change == pytest.approx(-0.02, abs=0.004)


def test_someone_who_has_stepped_in_is_no_slip():
    assert np.hypot(*shift(ROOM, discs=[1.0, 1.7, 0.25]).slips) < 0.005


@pytest.mark.parametrize("walls", [ROOM, CORRIDOR, ROOM[:1] * (0.5, 5)], ids=["room", "two", "one"])
def test_without_a_slip_none_is_found_beyond_the_stated_doubt(walls):
    shifts = [shift(walls, seed=seed) for seed in range(40)]
    assert np.mean([each.slips**2 / each.slip_variances for each in shifts], axis=0).max() < 1.5


def test_a_scene_that_has_changed_gives_no_shift():
    assert shift(ROOM, (0.6, 0.6, 0.0)) is None
