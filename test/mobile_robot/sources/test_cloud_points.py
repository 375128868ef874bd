"""The compiled passes over a cloud, against the same in plain numpy."""

import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from stoch_cbf_ros.mobile_robot.sources.cloud_points import find_obstacles, project, sample_rays
from stoch_cbf_ros.mobile_robot.sources.range_image import View

MOUNT = np.eye(4)
MOUNT[:3, :3] = Rotation.from_euler("xyz", [0.1, 0.4, -0.7]).as_matrix()
MOUNT[:3, 3] = [0.2, -0.1, 0.5]


def scattered(count):
    """Return points as a message holds them, and the valid ones in the base frame."""
    points = np.random.default_rng(0).normal(0, 1.5, (count, 4)).astype(np.float32)
    points[::7] = 0.0
    points[::11, 1] = np.nan
    points[::13, 0] = np.inf
    points.flags.writeable = False
    valid = points[np.isfinite(points).all(axis=1) & points.any(axis=1), :3]
    return points, valid @ MOUNT[:3, :3].T + MOUNT[:3, 3]


@pytest.mark.parametrize("flies", [False, True])
def test_each_voxel_keeps_the_point_nearest_to_the_sensor_s_height(flies):
    points, moved = scattered(30_000)
    axes = 3 if flies else 2
    expected = {}
    for point in moved:
        if -1 <= point[2] <= 1.5 and np.linalg.norm(point[:axes]) <= 3:
            voxel = tuple(np.floor(point[:axes] / 0.1))
            expected[voxel] = min(expected.get(voxel, point), point, key=lambda p: abs(p[2] - 0.5))
    found, any_valid = find_obstacles(points, MOUNT, -1.0, 1.5, 3.0, 0.1, flies)
    assert any_valid and len(expected) > 2000
    np.testing.assert_allclose(found.T, list(expected.values()), atol=1e-12)


def test_beyond_the_radius_only_the_nearest_point_is_kept():
    points, moved = scattered(3000)
    in_band = moved[(moved[:, 2] >= 0) & (moved[:, 2] <= 1)]
    found, _ = find_obstacles(points, MOUNT, 0.0, 1.0, 1e-3, 0.1, False)
    np.testing.assert_allclose(found.T, [in_band[np.hypot(*in_band[:, :2].T).argmin()]])


def test_a_small_cloud_is_its_own_sample():
    points, moved = scattered(3000)
    np.testing.assert_allclose(sample_rays(points, MOUNT).T, moved, atol=1e-12)


def test_the_grid_is_that_of_the_exact_angles_even_at_the_edges_of_its_cells():
    cell = math.tau / 240
    generator = np.random.default_rng(0)
    count = 20_000
    offsets = generator.choice([-1e-3, -1e-6, 1e-6, 1e-3, 0.3], (2, count))  # [cells]
    bearings = cell * (generator.integers(-120, 120, count) + 0.5 + offsets[0])
    rises = cell * (generator.integers(-50, 50, count) + 0.5 + offsets[1])
    distances = generator.uniform(0.5, 5, count)
    level = distances * np.cos(rises)
    points = np.array(
        [level * np.cos(bearings), level * np.sin(bearings), distances * np.sin(rises)]
    )
    expected = np.full((121, 240), np.inf)
    cells = np.rint(rises / cell + 60).astype(int), np.rint(bearings / cell + 120).astype(int) % 240
    np.minimum.at(expected, cells, distances)

    view = View.one(
        from_base=np.eye(4)[:3],
        first_bearing=-math.pi,
        bearing_step=cell,
        first_elevation=-0.5 * math.pi,
        elevation_step=cell,
    )
    ranges = np.full(expected.shape, np.inf)
    elevations = np.array([np.inf, -np.inf])
    project(view, points, ranges, np.zeros(240, bool), elevations)
    np.testing.assert_allclose(ranges, expected)
    assert elevations == pytest.approx([rises.min(), rises.max()], abs=1e-12)
