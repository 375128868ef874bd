"""The points near the robot, and their margins."""

import math

import pytest

from stoch_cbf_ros.mobile_robot.config import BaseConfig
from stoch_cbf_ros.mobile_robot.guard.nearby import NearbyPoint, margin_of, nearby_points
from stoch_cbf_ros.mobile_robot.guard.params import filter_params
from stoch_cbf_ros.mobile_robot.obstacle_points import PEER

from support.guard_parts import BOX, NOW, model, obstacle, situation_of

NOISY = {"robot_radius": 0.25, "tracking_noise": 0.1, "obstacle_speed": 0.2}


def near(situation, reach=10.0, *times, **parameters):
    params = filter_params(BaseConfig(**{"robot_radius": 0.25, **parameters}))
    return nearby_points(params, model(**parameters).outline, situation, reach, *times)


def test_the_formula_of_a_margin():
    noise = {"variance": 0.01, "velocity_variance": 0.04, "cross_covariance": 0.015}
    (point,) = NearbyPoint.one(fixed_margin=0.3, quantile=3, acceleration=0.6, age=0.5, **noise)
    variance = 0.01 + 2 * 0.015 * 1.5 + 0.04 * 1.5**2 + 0.1**2 * 4.0
    expected = 0.3 + 3 * math.sqrt(variance) + 0.2 * 1.5 + 0.5 * 0.6 * 1.5**2
    params = filter_params(BaseConfig(**NOISY))[0]
    assert margin_of(params, point, 4.0, 1.0) == pytest.approx(expected)


def test_a_mover_is_carried_forward_and_seen_from_the_robot():
    copied = {"velocity_variance": 0.04, "cross_covariance": 0.01, "acceleration": 0.6}
    copied |= {"quantile": 3.0, "body_radius": 0.2, "is_track": 1, "kind": PEER, "label": 7}
    seen = {"time": NOW - 0.3, "odometer": 2.0, "variance": 0.01, "extent": 0.05}
    point = obstacle(-2.2, 3.7, 8.9, vx=0.4, vy=0.6, vz=0.2, **seen, **copied)
    pose = {"x": 1.0, "y": 2.0, "z": 3.0, "yaw": math.pi / 2, "odometer": 5.0}
    (found,), _ = near(situation_of(point, drift=(0.02, 0.001), **pose), 0.0, 0.0, 0.2, **NOISY)
    variance = 0.01 + 0.1**2 * 3.0 + 0.3 * (0.02 + 0.001 * 7.0**2)
    noise = 3.0 * math.sqrt(variance + 2 * 0.01 * 0.5 + 0.04 * 0.5**2)
    expected = {"x": 2.0, "y": 3.0, "z": 6.0, "vx": 0.6, "vy": -0.4, "vz": 0.2, "age": 0.5}
    expected |= {"clearance": 6.75, "fixed_margin": 0.25, "variance": variance, **copied}
    expected["margin"] = 0.25 + noise + 0.2 * 0.5 + 0.5 * 0.6 * 0.5**2
    assert {name: float(found[name]) for name in expected} == pytest.approx(expected)
    assert found["closing"] == pytest.approx([2 / 7, 3 / 7, 6 / 7, 0.0])
    assert not found["in_the_way"]


def test_a_point_from_the_future_is_taken_as_fresh():
    point = obstacle(1.0, time=NOW + 1.0, odometer=3.0, variance=0.01)
    (found,), _ = near(situation_of(point), **NOISY)
    assert (found["age"], found["variance"]) == (0.0, 0.01)


def test_a_polygon_s_clearance_is_from_its_edge_and_a_turn_closes_it():
    (found,), _ = near(situation_of(obstacle(0.2, 0.7)), footprint=BOX)
    assert found["clearance"] == pytest.approx(0.4)
    assert found["closing"] == pytest.approx([0.0, 1.0, 0.0, 0.2])


def test_what_a_simplified_outline_leaves_out_is_added_to_the_margin():
    params = filter_params(BaseConfig())
    params["outline_error"] = 0.03
    situation = situation_of(obstacle(1.0, extent=0.1))
    (found,), _ = nearby_points(params, model().outline, situation, 10.0)
    assert found["margin"] == pytest.approx(0.13)


def test_a_stray_return_or_a_point_on_a_mover_only_brakes():
    points = obstacle(1.0), obstacle(1.0, unconfirmed=True), obstacle(1.0, on_mover=True)
    assert near(situation_of(*points))[0]["brakes_only"].tolist() == [False, True, True]


@pytest.mark.parametrize("duration", [(), (2.0,)])
def test_a_point_matters_if_the_reach_enters_its_grown_margin(duration):
    edge = 0.25 + 4.0 + 2.0 * 0.1 * math.sqrt(4.0) + 0.2 * sum(duration)
    offsets = 0.002, 0.003, -0.001, 0.001, -0.002
    points = [obstacle(edge + offset, quantile=2.0) for offset in offsets]
    found, _ = near(situation_of(*points), 4.0, *duration, **NOISY)
    assert found["x"] == pytest.approx([edge - 0.001, edge - 0.002])


@pytest.mark.parametrize("axis", ["vx", "vy", "vz"])
def test_a_mover_matters_however_far_away(axis):
    assert len(near(situation_of(obstacle(1.0), obstacle(50.0, **{axis: 0.1})), 0.0)[0]) == 1


def test_a_point_whose_margin_is_not_a_number_matters():
    assert len(near(situation_of(obstacle(50.0, extent=math.nan)), 0.0)[0]) == 1


def test_the_closest_is_the_nearest_surface_that_is_no_track_even_out_of_reach():
    peer = obstacle(2.3, body_radius=0.5, extent=0.05, quantile=3.0, variance=0.0004)
    points = obstacle(2.0), peer, obstacle(1.0, is_track=True), obstacle(1.9)
    found, closest = near(situation_of(*points), 0.0, command_delay=0.3, **NOISY)
    # The stand-off has the obstacle's way during the delay, and two deviations of a range.
    assert closest == pytest.approx((2.3 - 0.5 - 0.25, 0.05 + 0.06 + 0.2 * 0.3 + 0.02, 0.06))
    assert not len(found)


def test_without_points_nothing_is_close():
    expected = pytest.approx((math.inf, math.nan, math.nan), nan_ok=True)
    assert near(situation_of())[1] == expected
