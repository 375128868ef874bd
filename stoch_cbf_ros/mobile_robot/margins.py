"""How many standard deviations the robot keeps from an obstacle.

With `gamma: calibrated`, the quantile `z` solves `risk = 2 · sources · measurements · Φ(−z)`: a
union bound over every measurement within the horizon. See "The drop-in filter" in docs/theory.md.
"""

import math
from typing import NamedTuple

from scipy.special import ndtri

from stoch_cbf_ros.mobile_robot.drives.kinds import DRIVES
from stoch_cbf_ros.mobile_robot.parameters.base import BaseParameters
from stoch_cbf_ros.risk.gamma import confidence_gamma, lemma_gamma


class MarginRule(NamedTuple):
    """A margin is `quantile` standard deviations, plus `padding` [m]."""

    quantile: float
    padding: float


def margin_rule(config: BaseParameters, measurements_per_second: float) -> MarginRule:
    """Return the rule for a source that makes this many measurements, each beam counted."""
    dimensions = 3 if DRIVES[config.drive](config).flies else 2
    if config.gamma == "lemma":
        return MarginRule(lemma_gamma(dimensions, 1.0, config.risk), config.padding)
    if config.gamma == "confidence":
        return MarginRule(confidence_gamma(dimensions, 1.0, config.risk), config.padding)
    if config.gamma != "calibrated":
        return MarginRule(0.0, float(config.gamma) + config.padding)
    sources = len(config.obstacle_topics) + config.has_zones
    # The tracking error is Brownian, and its maximum along a path has twice the tail of its end.
    chances = 2.0 * sources * math.ceil(config.horizon * measurements_per_second)
    return MarginRule(float(-ndtri(config.risk / chances)), config.padding)


def track_margin_rule(config: BaseParameters) -> MarginRule:
    """Return the rule for a track.

    Its errors are not Gaussian enough for a bound over time. So `calibrated` gives the radius that
    holds its centre at one instant, with the chance 1 − `risk`, and the risk of a run is measured.
    """
    if config.gamma == "calibrated":
        return MarginRule(math.sqrt(-2.0 * math.log(config.risk)), config.padding)
    return margin_rule(config, config.rate)
