"""Which polygons are accepted, and how one of many corners is simplified."""

import math

import numpy as np
import pytest

from stoch_cbf_ros import BaseConfig, ConfigError
from stoch_cbf_ros.mobile_robot.geometry.polygons import signed_distance
from stoch_cbf_ros.mobile_robot.geometry.simplifying import simplified

from support.robot import answer
from support.standard_messages import (
    wall,
)


@pytest.mark.parametrize("parameter", ["keep_out", "body_mask", "geofence", "footprint"])
def test_corners_in_the_wrong_order_are_refused(parameter):
    numbers = [-1, -1, 2, -1, -1, 2, 2, 2]
    value = numbers if parameter in ("geofence", "footprint") else [" ".join(map(str, numbers))]
    with pytest.raises(ConfigError, match=f"{parameter}: the edges .* cross"):
        BaseConfig.parse({parameter: value})


def test_a_polygon_may_be_concave_and_may_repeat_its_first_corner():
    assert BaseConfig(geofence=[0, 0, 4, 0, 4, 4, 2, 1, 0, 4, 0, 0]).has_zones


def test_a_simplified_outline_strays_no_more_than_it_says():
    angles = np.linspace(0, math.tau, 1000, endpoint=False)
    corners = (0.3 + 0.02 * np.sin(9 * angles))[:, None] * np.c_[np.cos(angles), np.sin(angles)]
    few, error = simplified(corners, 32)
    farthest = max(abs(signed_distance(few, x, y)[0]) for x, y in corners)
    assert len(few) == 32 and farthest <= error + 1e-12 < 0.02
    plain = answer(wall(1.0), 0.1, footprint=few.ravel().tolist()).stand_off
    dense = answer(wall(1.0), 0.1, footprint=corners.ravel().tolist()).stand_off
    assert dense == pytest.approx(plain + error)
