"""The filter adds no motion that was not asked for."""

import math

import numpy as np
from hypothesis import example, given, settings
from hypothesis import strategies as st

from support.robot import RECTANGLE, answer
from support.standard_messages import (
    wall,
)

speeds = st.sampled_from([0.0, 0.001, 0.2, 0.5, -0.2, -0.5])
turn_rates = st.sampled_from([0.0, 0.5, -1.0, 3.0])
walls = st.builds(wall, st.floats(0.22, 0.7), st.floats(-math.pi, math.pi))
drives = st.sampled_from(["differential", "omnidirectional"])


@settings(max_examples=150)
@given(walls, speeds, turn_rates, drives)
@example(wall(0.46, 2.3), -0.05, 1.0, "omnidirectional")
def test_the_robot_never_moves_faster_than_asked_or_the_other_way(ranges, vx, wz, drive):
    command = answer(ranges, vx, wz, footprint=RECTANGLE, drive=drive).command
    assert math.hypot(*command[:2]) <= abs(vx) + 1e-6 and command[0] * vx >= 0


@settings(max_examples=150)
@given(walls, speeds, turn_rates, speeds, drives)
def test_without_deflection_the_command_is_only_scaled_down(ranges, vx, wz, vy, drive):
    asked = np.array([vx, vy * (drive != "differential"), 0.0, wz])
    command = answer(ranges, vx, wz, vy, footprint=RECTANGLE, drive=drive, max_deflection=0).command
    share = command @ asked / (asked @ asked + 1e-300)
    assert 0.0 <= share <= 1.0 + 1e-12
    np.testing.assert_allclose(command, share * asked, atol=1e-3)
