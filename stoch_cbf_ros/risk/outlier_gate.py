"""Keeps a spike out of a Kalman filter, but lets a lasting jump in.

A residual `r` is an outlier if `rᵀ (c P cᵀ + R)⁻¹ r` exceeds a quantile of the χ² distribution.
"""

from functools import cache

import numpy as np
from scipy.special import chdtri

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.errors import InputError


class OutlierGate:
    """Decides, sample by sample, whether a Kalman filter should use a measurement.

    Args:
        chance: The probability of rejecting a good sample. 0 lets every sample through.
        patience: The most samples that are rejected in a row.

    Attributes:
        rejected: The number of samples rejected so far.
        surprise: The squared Mahalanobis length of the last residual.
    """

    def __init__(self, chance: float = 1e-6, patience: int = 5) -> None:
        if not 0.0 <= chance < 1.0:
            raise InputError(f"gate must be a probability below 1; got {chance}")
        self._chance = chance
        self._patience = patience
        self._rejected_in_a_row = 0
        self.rejected = 0
        self.surprise = 0.0

    def admit(
        self, residual: Floats, covariance: Floats, slopes: Floats, noise: Floats
    ) -> Floats | None:
        """Return the covariance to run the update with, or None if the sample is an outlier.

        After a lasting jump, the covariance is widened to cover it, so that the update follows.

        Args:
            residual: r, the sample minus its prediction, shape (channels,).
            covariance: P before the update, shape (states, states).
            slopes: c, the sensor's Jacobian, shape (channels, states).
            noise: R, the sample's covariance, shape (channels, channels).
        """
        residual_covariance = slopes @ covariance @ slopes.T + noise
        surprise = float(residual @ np.linalg.solve(residual_covariance, residual))
        prior: Floats | None = covariance
        if not self.passes(surprise, len(residual)):
            prior = self.after_outlier(self._rejected_in_a_row, residual, covariance, slopes)
        self._rejected_in_a_row = self._rejected_in_a_row + 1 if prior is None else 0
        return prior

    def passes(self, surprise: float, channels: int) -> bool:
        """Return whether a residual of this squared Mahalanobis length and size is no outlier."""
        self.surprise = surprise
        return surprise <= _largest_surprise(channels, self._chance)

    def after_outlier(
        self, rejected_in_a_row: int, residual: Floats, covariance: Floats, slopes: Floats
    ) -> Floats | None:
        """As `admit`, for an outlier that follows this many rejected ones from its source."""
        if rejected_in_a_row < self._patience:
            self.rejected += 1
            return None
        jump = np.linalg.lstsq(slopes, residual, rcond=None)[0]
        return np.asarray(covariance + np.outer(jump, jump))


@cache
def _largest_surprise(channels: int, chance: float) -> float:
    return float(chdtri(channels, chance))
