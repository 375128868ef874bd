import numpy as np
import pytest

import stoch_cbf_ros as sc


def test_walls_are_normalised_and_obstacles_grow_by_the_robot_s_radius():
    arena = sc.Arena.create(1, walls=[0, 2, 6], discs=[1, 2, 3], robot_radius=0.5)
    assert arena.walls.tolist() == [[0, 1, 3.5]]
    assert arena.discs.tolist() == [[1, 2, 3.5]]


@pytest.mark.parametrize(
    "arguments, message",
    [
        ({"dimensions": 4}, "dimensions"),
        ({"safe_distance": np.nan}, "safe_distance"),
        ({"walls": [0, 0, 1]}, "a normal is zero"),
        ({"walls": [1, 0]}, "walls takes 3 numbers"),
        ({"discs": [0, 0, -1]}, "a radius is negative"),
    ],
)
def test_bad_geometry_is_named(arguments, message):
    with pytest.raises(sc.InputError, match=message):
        sc.Arena.create(2, **arguments)
