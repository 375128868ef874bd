"""The margins for an estimator that has yet to settle on a slow bias of the position sensor.

A known start teaches it most of such a bias, and a start from the first sample teaches it none. It
takes about the bias's time constant to forget either, which may be longer than the horizon. So the
filter is also calibrated for smaller and larger biases, and picks among those margins by the
estimate's own covariance.
"""

from dataclasses import replace

import numpy as np

from stoch_cbf_ros.core.records import Table
from stoch_cbf_ros.fixed_rate.biased_covariance import carry_covariance, update_covariance
from stoch_cbf_ros.risk.axis_biases import AxisBiases
from stoch_cbf_ros.risk.axis_noise import AxisNoise
from stoch_cbf_ros.swarm.arena import Arena
from stoch_cbf_ros.swarm.filter.params import KNOTS, SwarmParams
from stoch_cbf_ros.swarm.filter.settings import SwarmSettings

# The table spans what P may be this many of the loop's time constants after a start. Before then,
# P may change faster than the agents can follow.
_SETTLING_TIMES = 5.0
_MOST_STEPS = 250  # in which that time is stepped through
_UNKNOWN_START = 1e3  # its variance, as a multiple of the settled one plus the bias's
_LEAST_SHARE = 1e-6
_LEAST_SPAN = 1.5  # a table whose ends are closer than this ratio is not worth its calibrations


def tabulate_unsettled_bias(
    params: Table[SwarmParams], arena: Arena, settings: SwarmSettings
) -> None:
    """Fill in the knots of calibrated `params`, if the position's bias is slow to settle."""
    shares = _shares_of_bias(settings)
    if not shares:
        return
    knots = [settings.calibration(arena, share) for share in shares]
    variances = [knot.covariance[0, 0] for knot in knots]
    if np.diff(variances).min() <= 0.0:  # the bias is lost in the rounding of the rest
        return
    quantile = settings.calibration(arena).quantile
    params["has_knots"] = True
    params["knot_pp"] = variances
    params["knot_spread"] = [(knot.stand_off / quantile) ** 2 for knot in knots]


def _shares_of_bias(settings: SwarmSettings) -> list[float]:
    """Return each knot's share of the bias's variance, in rising order, or none. One is 1."""
    noise = settings.noise
    period = settings.period
    biases = noise.biases
    settled = noise.steady_covariance(period)[0, 0]
    without = replace(noise, position_bias=0.0).steady_covariance(period)[0, 0]
    if biases is None or settled <= without:
        return []
    duration = _SETTLING_TIMES * (1.0 / settings.alpha_0 + 1.0 / settings.alpha_1)
    known, unknown = (
        (_variance_after(noise, biases, period, start, duration) - without) / (settled - without)
        for start in (0.0, _UNKNOWN_START * (settled + noise.position_bias**2))
    )
    lowest = min(max(known, _LEAST_SHARE), 1.0)
    highest = max(unknown, 1.0)
    if highest < _LEAST_SPAN * lowest:
        return []
    shares = np.geomspace(lowest, highest, KNOTS)
    shares[np.argmin(np.abs(np.log(shares)))] = 1.0
    return [float(share) for share in shares]


def _variance_after(
    noise: AxisNoise, biases: AxisBiases, period: float, start: float, duration: float
) -> float:
    """Return the estimator's P_pp [m²] at the time `duration` [s] after it was `start` [m²]."""
    period = max(period, duration / _MOST_STEPS)
    process = biases.process_covariance(noise.process_covariance(period), period)
    variances = noise.sample_variances(period)
    covariance = biases.start_covariance(np.diag([start, 0.0]))
    kept = biases.kept(period)
    gain = np.empty(4)
    for _ in range(round(duration / period)):
        carry_covariance(covariance, period, kept, process)
        for channel in np.flatnonzero(variances < np.inf).tolist():
            update_covariance(covariance, channel, variances[channel], gain)
    return float(covariance[0, 0])
