"""Thinning a long run for its figures."""

import pytest

from stoch_cbf_ros.replay.series import Paths, Series


@pytest.mark.parametrize("keep_greatest, peak", [(False, -5.0), (True, 5.0)])
@pytest.mark.parametrize("peak_time", [3, 997], ids=["early", "late"])
def test_thinning_keeps_a_single_peak(keep_greatest, peak, peak_time):
    series = Series(["time", "value"], "value", keep_greatest, capacity=10)
    for time in range(1000):
        series.add(time, peak if time == peak_time else 0.0)

    assert 5 <= len(series) <= 10
    assert series["time"][series["value"] == peak].tolist() == [peak_time]


def test_paths_give_a_column_to_each_robot():
    paths = Paths(robots=2)
    paths.add(0.0, 1.0, 2.0, 3.0, 4.0)
    x, y = paths.coordinates()
    assert (x.tolist(), y.tolist()) == ([[1.0, 3.0]], [[2.0, 4.0]])
