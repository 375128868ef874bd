"""Checks a run's estimates against its ground truth.

The normalised estimation error squared (NEES) is eᵀ P⁻¹ e, for an error e whose stated covariance
is P. If P is right, its mean is the number of components of e.
"""

import contextlib

import numpy as np

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.fixed_rate.estimate import SwarmEstimate


class EstimateScore:
    """Sums up the estimates of one replay.

    Attributes:
        count: How many estimates it has seen.
    """

    def __init__(self) -> None:
        self.count = 0
        self._contradicted = 0
        self._truth_stamp = -1
        self._truth: Floats = np.empty(0)
        self._nees = 0.0
        self._components = 0

    def on_truth(self, stamp: int, state: Floats) -> None:
        """Take the true state at `stamp` [ns], shaped as an estimate's state."""
        self._truth_stamp = stamp
        self._truth = state

    def on_estimate(self, stamp: int, estimate: SwarmEstimate) -> None:
        """Count an estimate, and score it if the latest truth has the same `stamp` [ns]."""
        self.count += 1
        self._contradicted += estimate.noise_contradicted
        if stamp != self._truth_stamp:
            return
        error = self._truth - estimate.state
        with contextlib.suppress(np.linalg.LinAlgError):  # a known start has no covariance
            self._nees += float(np.sum(error * np.linalg.solve(estimate.covariance, error)))
            self._components += error.size

    def consistency(self) -> dict[str, float]:
        """Return the NEES for each component, by its label, or nothing if there was no truth."""
        if not self._components:
            return {}
        return {"NEES against ground truth": self._nees / self._components}

    def explanation(self) -> str:
        """Return what the report says about `consistency`."""
        return (
            f"The mean squared error over its variance. In {self._contradicted} of "
            f"{self.count} estimates, the innovations contradicted the configured noise."
        )
