"""The cost that a fit makes least, as a function of the logarithms of the unknowns' factors."""

import math
from collections.abc import Callable, Sequence
from operator import attrgetter

import numpy as np

from stoch_cbf_ros.control_affine.estimation.biases import biases_of
from stoch_cbf_ros.control_affine.fitting.likelihood import Filtered, LinearisedLog
from stoch_cbf_ros.control_affine.fitting.playback import Playback
from stoch_cbf_ros.control_affine.fitting.truth import TrueErrors
from stoch_cbf_ros.control_affine.fitting.unknowns import Unknowns
from stoch_cbf_ros.core.arrays import Floats

# Real robots are jolted now and then. The samples that show it are good, and the fitted process
# noise must cover them. So a sample is an outlier only if this multiple of that cannot explain it.
_PROCESS_ALLOWANCE = 3.0


class Objective:
    """Minus the log-likelihood of the logs, linearised along these `playbacks`.

    Args:
        to_truth: Whether the true states count too, in the logs that have them.
        outlier_chance: The chance that a sample, or a true state, is an outlier.

    Attributes:
        outliers: For each log, whether each moment's sample is left out, or None until that is set.
    """

    def __init__(
        self,
        unknowns: Unknowns,
        playbacks: Sequence[Playback],
        to_truth: bool,
        outlier_chance: float,
    ) -> None:
        self._unknowns = unknowns
        self._outlier_chance = outlier_chance
        models = unknowns.single_noise_models
        self._logs = [LinearisedLog(models, unknowns.sensors, each) for each in playbacks]
        self._truths = {
            index: TrueErrors(playback)
            for index, playback in enumerate(playbacks)
            if to_truth and len(playback.truths)
        }
        self.outliers: list[Floats | None] = [None] * len(playbacks)

    def leave_out_outliers(self, logarithms: Floats) -> None:
        """From now on, leave out the samples that these noises cannot explain. Trust the rest."""
        generous = logarithms + math.log(_PROCESS_ALLOWANCE) * self._unknowns.is_process
        self.outliers = [None] * len(self._logs)
        self.outliers = [filtered.outliers for filtered in self._filtered(generous)]

    def cost(self, logarithms: Floats) -> float:
        """Return the cost to fit by, in which a log's truth weighs as much as its samples."""
        return self._total(logarithms, attrgetter("equal_weight"))

    def evidence(self, logarithms: Floats) -> float:
        """Return the cost to take intervals from, in which only independent true errors count."""
        return self._total(logarithms, attrgetter("independent_share"))

    def _total(self, logarithms: Floats, weight_of: Callable[[TrueErrors], float]) -> float:
        filtered = self._filtered(logarithms)
        total = sum(float(each.likelihoods.sum()) for each in filtered)
        for index, truth in self._truths.items():
            try:
                total += weight_of(truth) * truth.likelihood(filtered[index], self._outlier_chance)
            except np.linalg.LinAlgError:  # rounding has spoilt a covariance, at an absurd noise
                return math.nan
        return -total

    def _filtered(self, logarithms: Floats) -> list[Filtered]:
        factors = np.exp(logarithms)
        process_factors = factors[: len(self._unknowns.single_noise_models)]
        noise = self._unknowns.sample_covariance(factors)
        biases = biases_of(self._unknowns.scaled_sensors(factors))
        return [
            log.filter(process_factors, noise, biases, self._outlier_chance, outliers)
            for log, outliers in zip(self._logs, self.outliers, strict=True)
        ]
