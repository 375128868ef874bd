"""Fits a delay and a first-order lag to a robot's commanded and measured speeds.

The model is `v̇ = (command(t − delay) − v) / lag`. The fit is a grid search for the least sum of
absolute errors, which a few outliers do not sway.
"""

from typing import NamedTuple

import numpy as np

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.compiling import kernel
from stoch_cbf_ros.mobile_robot.noise.across_beams import NORMAL_MAD

STEP = 0.02  # of the grid, in time and in both parameters [s]
_DELAYS = range(26)  # [steps]
_LAGS = np.arange(0.0, 0.81, STEP).tolist()  # [s]
_LONGEST_FIT = 300.0  # [s]
_STEPS_A_SECOND = 50


class Response(NamedTuple):
    """How the robot follows its commands."""

    delay: float  # [s]
    lag: float  # [s]
    tracking_noise: float  # what the model leaves unexplained [m/√m]


def fit_response(commands: Floats, measured: Floats) -> Response | None:
    """Return the response that fits best, or None if the data cannot show one.

    Both arguments have the shape (count, 2): a time [s], and a forward speed [m/s].
    """
    if min(len(commands), len(measured)) < 10:
        return None
    command_times, command_speeds = commands.T
    measured_times, measured_speeds = measured.T
    start = command_times[0]
    times = np.arange(start, min(command_times[-1], measured_times[-1], start + _LONGEST_FIT), STEP)
    in_order = (np.diff(command_times) >= 0).all() and (np.diff(measured_times) >= 0).all()
    if len(times) < 2 * _STEPS_A_SECOND or not in_order:
        return None
    asked = command_speeds[np.searchsorted(command_times, times, "right") - 1]
    speeds = np.interp(times, measured_times, measured_speeds)
    if np.abs(np.diff(asked)).sum() < 0.1 or speeds.std() < 0.02:  # nothing to respond to
        return None
    _, delay, lag = min(
        (float(np.abs(_modelled(asked, speeds[0], delay, lag) - speeds).sum()), delay, lag)
        for delay in _DELAYS
        for lag in _LAGS
    )
    errors = _modelled(asked, speeds[0], delay, lag) - speeds
    return Response(float(delay * STEP), float(lag), _tracking_noise(errors, speeds))


def _tracking_noise(errors: Floats, speeds: Floats) -> float:
    """Return the robust spread of each second's error in distance, per root metre driven."""
    strays = _distance_each_second(errors)
    distances = _distance_each_second(np.abs(speeds))
    moved = distances > 0.02
    if not moved.any():
        return 0.0
    return float(np.median(np.abs(strays[moved]) / np.sqrt(distances[moved]))) / NORMAL_MAD


def _distance_each_second(speeds: Floats) -> Floats:
    whole = len(speeds) // _STEPS_A_SECOND * _STEPS_A_SECOND
    return np.asarray(speeds[:whole].reshape(-1, _STEPS_A_SECOND).sum(axis=1) * STEP)


@kernel
def _modelled(asked: Floats, start: float, delay: int, lag: float) -> Floats:
    speeds = np.empty_like(asked)
    speed = start
    share = 1.0 - np.exp(-STEP / lag) if lag > 0.0 else 1.0
    for step in range(len(asked)):
        speeds[step] = speed
        speed += share * ((asked[step - delay] if step >= delay else start) - speed)
    return speeds
