"""What a sensor truly sees is found, and nothing is made up."""

import numpy as np
import pytest

from stoch_cbf_ros.mobile_robot.config import BaseConfig
from stoch_cbf_ros.mobile_robot.sources.stated_view import Meaning, StatedView

from support.bag_files import WALL_CLOCK, findings_of, straight_run
from support.standard_messages import cloud, stamped, wall

BEARINGS = np.radians(np.arange(360))


def suggested_view(findings):
    if "sensor_views" not in findings.suggestions:
        return StatedView()
    entries = findings.suggestions["sensor_views"].value
    (view,) = BaseConfig(cloud_topics=["cloud"], sensor_views=entries).stated_views().values()
    return view


def room(x, half_width=2.0, length=4.0):
    sides = wall(half_width, np.pi / 2), wall(half_width, -np.pi / 2)
    return np.minimum.reduce([wall(length - x), wall(2.0 + x, np.pi), *sides])


@pytest.mark.parametrize("inside", [0.0, np.nan, np.inf])
@pytest.mark.parametrize("min_range", [0.3, 0.6])
def test_the_true_minimum_range_is_found(tmp_path, min_range, inside):
    rng = np.random.default_rng(0)

    def sense(x, _):
        ranges = room(x, length=1.2)
        return np.where(ranges < min_range, inside, ranges + rng.normal(0.0, 0.01, 360))

    view = suggested_view(findings_of(tmp_path, straight_run(sense)))

    assert view.min_range == pytest.approx(min_range, abs=0.025)
    assert view.zero is (Meaning.TOO_CLOSE if inside == 0.0 else None)
    assert view.nan is (Meaning.TOO_CLOSE if np.isnan(inside) else None)
    assert not view.blind


def test_a_camera_s_minimum_range_is_found(tmp_path):
    def sense(x, step):
        points = np.array([[1.2 - x, y * (1.2 - x), 0.3] for y in np.linspace(-0.6, 0.6, 80)])
        return cloud(WALL_CLOCK + step / 10, points if 1.2 - x > 0.59 else points[:0])

    view = suggested_view(findings_of(tmp_path, straight_run(sense), cloud_min_range=0.2))
    assert view.min_range == pytest.approx(0.6, abs=0.08)


def test_a_sonar_s_minimum_range_is_found(tmp_path):
    def sense(x, step):
        distance = 1.2 - x if 1.2 - x > 0.39 else 0.0
        limits = {"field_of_view": 0.5, "min_range": 0.02, "max_range": 4.0}
        return stamped(
            "sensor_msgs/Range", WALL_CLOCK + step / 10, "base_link", range=distance, **limits
        )

    findings = findings_of(tmp_path, straight_run(sense), scan_topics=[], range_topics=["scan"])
    assert suggested_view(findings).min_range == pytest.approx(0.4, abs=0.025)


@pytest.mark.parametrize("blank", [0.0, np.nan, np.inf, 9.0])
@pytest.mark.parametrize("first, last", [(2.2, 4.0), (1.0, 1.2), (0.8, 5.5)])
def test_a_blind_sector_is_found(tmp_path, blank, first, last):
    is_blind = (first <= BEARINGS) & (last >= BEARINGS)
    entries = straight_run(lambda x, _: np.where(is_blind, blank, room(x, half_width=0.6)))

    view = suggested_view(findings_of(tmp_path, entries))

    assert view.is_blind(BEARINGS).tolist() == is_blind.tolist()
    assert view.min_range == 0.0


def doorway(x, _):
    ranges = wall(1.5 - x)
    return np.where(np.abs(ranges * np.sin(BEARINGS + 1e-9)) < 0.4, np.inf, ranges)


@pytest.mark.parametrize("speed", [0.0, 0.25])
@pytest.mark.parametrize(
    "sense",
    [
        doorway,
        lambda x, _: room(x, 0.5, 30.0),
        lambda x, step: room(x, length=1.5) / (step % 7 > 0),
    ],
    ids=["doorway", "corridor", "flicker"],
)
@pytest.mark.filterwarnings("ignore:divide by zero")
def test_open_space_is_not_taken_for_blindness(tmp_path, sense, speed):
    assert "sensor_views" not in findings_of(tmp_path, straight_run(sense, speed=speed)).suggestions


def test_zero_means_open_space_if_surfaces_fade_into_it(tmp_path):
    def sense(x, _):
        ranges = wall(7.4 + x, np.pi)
        return np.where(ranges > 8.0, 0.0, ranges)

    assert suggested_view(findings_of(tmp_path, straight_run(sense))).zero is Meaning.NO_RETURN


def test_a_sensor_that_dies_is_not_declared_healthy(tmp_path):
    def sense(x, step):
        ranges = wall(3.0 - x)
        return np.where((ranges > 8.0) | (step >= 30), 0.0, ranges)

    findings = findings_of(tmp_path, straight_run(sense))

    assert suggested_view(findings).zero is None
    assert findings.estimates["scan: blank readings [%]"].value == 25.0
    assert findings.dropouts.listed[0].start == pytest.approx(3.0, abs=0.01)
    assert findings.verdict == "inconclusive"


def test_what_the_user_stated_is_kept(tmp_path):
    entries = straight_run(lambda x, _: np.where(np.cos(BEARINGS) < -0.8, 0.0, room(x)))
    findings = findings_of(tmp_path, entries, sensor_views=["scan min_range=0.5 zero=no_return"])
    view = suggested_view(findings)
    assert (view.min_range, view.zero, len(view.blind)) == (0.5, Meaning.NO_RETURN, 1)
