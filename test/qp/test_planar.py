import numpy as np

from stoch_cbf_ros.qp.planar import NO_ROW, UNSETTLED, project_in_plane, relax_in_plane

from support.swarms import nearest_by_daqp


def test_it_agrees_with_daqp_on_the_answer_and_on_whether_there_is_one():
    generator = np.random.default_rng(0)
    feasible_cases = 0
    for _ in range(200):
        angles = generator.integers(0, 12, 5) * np.pi / 6  # so that some rows are parallel
        normals = np.column_stack([np.cos(angles), np.sin(angles)])
        bound = generator.normal(-0.5, 1.0, 5)
        x = 3 * generator.normal(size=2)
        expected = nearest_by_daqp(x, normals, bound, limit=1e6)

        feasible, *active = project_in_plane(x, normals, bound, 5)
        assert feasible == (expected is not None)
        if feasible:
            feasible_cases += 1
            np.testing.assert_allclose(x, expected, atol=1e-8)
            tight = [row for row in active if row != NO_ROW]
            np.testing.assert_allclose(normals[tight] @ x, bound[tight], atol=1e-8)
    assert 50 < feasible_cases < 150


def test_a_relaxed_answer_is_where_the_penalised_cost_is_flat():
    generator = np.random.default_rng(0)
    softness = 1e-6
    settled = 0
    for count in generator.integers(1, 9, 200):
        angles = generator.integers(0, 12, count) * np.pi / 6
        normals = np.column_stack([np.cos(angles), np.sin(angles)])
        bound = generator.normal(0.5, 1.0, count)
        target = 3 * generator.normal(size=2)
        x = target.copy()
        broken = relax_in_plane(x, normals, bound, count, softness)
        if broken == UNSETTLED:
            assert (x == target).all()
            continue
        settled += 1
        violations = np.maximum(bound - normals @ x, 0)
        np.testing.assert_allclose(softness * (x - target), violations @ normals, atol=1e-9)
        assert all(broken >> int(row) & 1 for row in np.flatnonzero(violations > 1e-9))
    assert settled > 150
