"""How many standard deviations a base keeps from an obstacle."""

import math

from scipy.special import ndtri

from stoch_cbf_ros.mobile_robot.config import BaseConfig
from stoch_cbf_ros.risk.gamma import confidence_gamma, lemma_gamma


def margin_rule(config: BaseConfig, measurements_per_second: float) -> tuple[float, float]:
    """A source's quantile, and the length that is added to its margin."""
    dimensions = 3 if config.drive == "drone" else 2
    if config.gamma == "lemma":
        return lemma_gamma(dimensions, 1.0, config.risk), config.padding
    if config.gamma == "confidence":
        return confidence_gamma(dimensions, 1.0, config.risk), config.padding
    if config.gamma != "calibrated":
        return 0.0, float(config.gamma) + config.padding
    # A union bound over the sources and their measurements. The tracking error is Brownian, and
    # its maximum along a path has twice the tail of its end.
    sources = len(config.obstacle_topics) + config.has_zones
    chances = 2.0 * sources * math.ceil(config.horizon * measurements_per_second)
    return float(-ndtri(config.risk / chances)), config.padding
