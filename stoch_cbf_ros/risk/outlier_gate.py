"""Rejects a spike, but accepts a lasting jump in the end."""

import numpy as np
from scipy.special import chdtri

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.errors import InputError


class OutlierGate:
    """Rejects a good sample with probability `chance`, and at most `patience` samples in a row."""

    def __init__(self, chance: float = 1e-6, patience: int = 5) -> None:
        if not 0.0 <= chance < 1.0:
            raise InputError(f"gate must be a probability below 1; got {chance}")
        self._chance, self._patience, self._in_a_row = chance, patience, 0
        self.rejected = 0
        self.surprise = 0.0  # the last residual's squared Mahalanobis length

    def admit(
        self, residual: Floats, covariance: Floats, slopes: Floats, noise: Floats
    ) -> Floats | None:
        """The state's covariance to update with, or None for an outlier.

        After a lasting jump it is widened to cover that jump, so that the update follows.
        """
        total = slopes @ covariance @ slopes.T + noise
        self.surprise = float(residual @ np.linalg.solve(total, residual))
        if self.surprise <= chdtri(len(residual), self._chance):
            self._in_a_row = 0
            return covariance
        if self._in_a_row < self._patience:
            self._in_a_row += 1
            self.rejected += 1
            return None
        self._in_a_row = 0
        jump = np.linalg.lstsq(slopes, residual, rcond=None)[0]
        return np.asarray(covariance + np.outer(jump, jump))
