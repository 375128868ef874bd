"""What ground truth says about the noises: how likely the true errors are, and their tail."""

from collections.abc import Sequence

import numpy as np
from scipy.special import chdtri

from stoch_cbf_ros.control_affine.estimation.kalman import LEAST_VARIANCE, RIDGE
from stoch_cbf_ros.control_affine.fitting.likelihood import Filtered, outlier_odds
from stoch_cbf_ros.control_affine.fitting.playback import Playback
from stoch_cbf_ros.core.arrays import Floats

_TAIL_CHANCES = np.array([0.1, 0.01, 0.001])


class TrueErrors:
    """The errors of a `playback` whose log has ground truth.

    Attributes:
        equal_weight: The weight with which all of them count for as much as all samples.
        independent_share: The number of independent errors that one of them is worth. The error
            changes slowly, so this is far below 1.
    """

    def __init__(self, playback: Playback) -> None:
        self._known = known = playback.log.known_states
        # Where the estimate claims to be exact, as at a known start, no noise can change that.
        variances = playback.covariances[playback.truths][:, known, known]
        usable = (variances > 0.0).all(axis=1)
        self._moments = playback.truths[usable]
        self._errors = playback.errors[np.ix_(usable, known)]
        self._whitened, _ = self._whiten(self._errors, playback.covariances)
        # By signs, so that a few wild errors do not decide it.
        signs = np.sign(self._whitened)
        changes = (np.count_nonzero(np.diff(signs, axis=0)) + 1) / (signs.size + 1)
        correlation = max(np.cos(np.pi * changes), 0.0)
        count = max(len(signs), 1)
        self.independent_share = max((1.0 - correlation) / (1.0 + correlation), 1.0 / count)
        self.equal_weight = (len(playback.moments) - len(playback.truths)) / count

    def likelihood(self, filtered: Filtered, outlier_chance: float) -> float:
        """Return the logarithm of the true states' density, given these estimates."""
        errors = self._errors - filtered.offsets[np.ix_(self._moments, self._known)]
        whitened, scales = self._whiten(errors, filtered.covariances)
        surprises = np.sum(whitened**2, axis=1)
        count = len(self._known)
        as_outlier = outlier_odds(count, outlier_chance) - 0.5 * (count + 1) * np.log1p(surprises)
        return float(np.sum(np.logaddexp(-0.5 * surprises, as_outlier) - scales))

    def reaches(self) -> Floats:
        """Return each error's size over that of its ellipsoid, shape (errors, tail chances)."""
        surprises = np.sum(self._whitened**2, axis=1, keepdims=True)
        return np.asarray(np.sqrt(surprises / chdtri(len(self._known), _TAIL_CHANCES)))

    def _whiten(self, errors: Floats, covariances: Floats) -> tuple[Floats, Floats]:
        """Return the whitened errors, and half the logarithm of each covariance's determinant."""
        own = covariances[np.ix_(self._moments, self._known, self._known)]
        identity = np.eye(len(self._known))
        roots = np.linalg.cholesky(own + identity * (RIDGE * own + LEAST_VARIANCE))
        whitened = np.linalg.solve(roots, errors[:, :, None])[:, :, 0]
        return whitened, np.log(roots.diagonal(axis1=1, axis2=2)).sum(axis=1)


def tail_factor(playbacks: Sequence[Playback]) -> float:
    """Return the least factor on all noises, from 1, with which the covariance's ellipsoids hold.

    They must hold the true errors as often as they claim to, down to a chance of 0.001.
    """
    reaches = np.vstack([TrueErrors(each).reaches() for each in playbacks if len(each.truths)])
    if len(reaches) == 0:
        return 1.0
    return float(np.quantile(reaches, 1.0 - _TAIL_CHANCES, axis=0).diagonal().max(initial=1.0))
