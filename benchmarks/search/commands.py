"""What every command of the filter must keep to, whatever the obstacles."""

import math

import numpy as np

import stoch_cbf_ros as sc
from benchmarks.search.geometry import Floats

AXES = {
    "differential": np.array([1.0, 0.0, 0.0, 1.0]),
    "omnidirectional": np.array([1.0, 1.0, 0.0, 1.0]),
    "ackermann": np.array([1.0, 0.0, 0.0, 1.0]),
    "drone": np.ones(4),
}
ROUNDING = 1e-6
LEAST_COURSE = 1e-3  # a slower command has no course to speak of [m/s]
COURSE_ROUNDING = 0.01  # [rad]


def _angle(first: Floats, second: Floats) -> float:
    cosine = first @ second / (math.hypot(*first) * math.hypot(*second))
    return math.acos(min(max(cosine, -1.0), 1.0))


def fault_of(config: sc.BaseConfig, asked: Floats, sent: Floats) -> str:
    """Return the kind of fault that it is to answer `asked` with `sent`, or an empty string."""
    if not np.isfinite(sent).all():
        return "not finite"
    limits = AXES[config.drive] * [*[config.max_speed] * 3, config.max_turn_rate]
    speed, asked_speed = math.hypot(*sent[:3]), math.hypot(*asked[:3])
    if (np.abs(sent) > limits + ROUNDING).any():
        return "beyond limits"
    if config.drive == "ackermann" and abs(sent[3]) > speed / config.min_turning_radius + ROUNDING:
        return "curve too tight"
    if sent.any() and not asked.any():
        return "moved unasked"
    # While the robot drives, the filter may add a turn to steer it. On the spot it may not.
    if speed > asked_speed + ROUNDING or (
        not asked_speed and abs(sent[3]) > abs(asked[3]) + ROUNDING
    ):
        return "faster than asked"
    if (sent[:3] @ asked[:3] if asked_speed else sent[3] * asked[3]) < -ROUNDING:
        return "reversed"
    if speed > LEAST_COURSE:
        # The limits hold along each axis, so they alone may bend a course that exceeds them.
        courses = asked[:3], np.clip(asked, -limits, limits)[:3]
        bend = min(_angle(course, sent[:3]) for course in courses)
        if bend > config.max_deflection + COURSE_ROUNDING:
            return "deflected"
    return ""
