"""The config in the form that compiled code reads."""

import math

import pytest

from stoch_cbf_ros.mobile_robot.config import BaseConfig
from stoch_cbf_ros.mobile_robot.guard.params import filter_params

from support.guard_parts import BOX, model


def test_a_car_s_params():
    car = {"drive": "ackermann", "min_turning_radius": 0.7, "footprint": BOX}
    (params,) = filter_params(BaseConfig(**car, rate=10, range_noise=0.03, lag=0.4))
    assert params["config"]["lag"] == 0.4
    assert params["keeps_curve"] and not params["moves_sideways"] and not params["reciprocal"]
    lengths = "outer_radius", "half_width", "min_turning_radius", "grazing_allowance"
    assert [params[name] for name in lengths] == pytest.approx([0.5, 0.3, 0.7, 0.06])
    assert (params["hold"], params["shortest_detour"]) == pytest.approx((0.15, 2.5 * 0.5 + 0.7))


def test_an_omnidirectional_robot_s_params():
    (params,) = filter_params(BaseConfig(drive="omnidirectional", condition="rcbf"))
    assert params["moves_sideways"] and params["reciprocal"] and not params["keeps_curve"]


def test_what_a_simplified_outline_leaves_out_is_passed_on():
    circle = [part(math.tau * k / 80) for k in range(80) for part in (math.cos, math.sin)]
    (params,) = filter_params(BaseConfig(footprint=circle))
    assert params["outline_error"] == model(footprint=circle).outline_error > 0.0
