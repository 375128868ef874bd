"""Finds γ by simulation, where no bound can be derived, and confirms it on fresh seeds."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from stoch_cbf_ros.core.schema import Config
from stoch_cbf_ros.evaluation.monte_carlo import Evaluation, upper_bound

# Each further attempt at confirming is another chance to pass by luck, so they share the 5 %.
_ATTEMPTS = 3
_CONFIDENCE = 1.0 - 0.05 / _ATTEMPTS
_PRECISION = 1.03
_SMALLEST, _LARGEST = 1e-3, 1e4

Evaluate = Callable[[Config, Sequence[int]], Evaluation]


@dataclass
class SearchResult:
    gamma: float
    confirmed: bool
    risk_upper: float  # holds with 95 % confidence, all attempts considered
    confirmation: Evaluation  # on seeds that the search never saw


def default_runs(risk: float) -> int:
    """Enough that a true risk of a third of `risk` is nearly always confirmed."""
    return math.ceil(15.0 / risk)


def fewest_runs(risk: float) -> int:
    return math.ceil(math.log(1.0 - _CONFIDENCE) / math.log1p(-risk))


def search_gamma(config: Config, runs: int, evaluate: Evaluate) -> SearchResult:
    allowed = int(runs * config.risk / 3.0)
    suspects: Sequence[int] = range(config.seed, config.seed + runs)

    def suffices(gamma: float) -> bool:
        # A seed that is safe at some γ is taken to be safe at a larger one, and is not run
        # again. Only the search relies on that; the confirmation does not.
        nonlocal suspects
        failing = evaluate(config.changed(gamma=gamma), suspects).failing_seeds
        if len(failing) > allowed:
            suspects = failing
        return len(failing) <= allowed

    gamma = 0.0
    if not suffices(gamma):
        low, gamma = _SMALLEST, 0.25
        while gamma < _LARGEST and not suffices(gamma):
            low, gamma = gamma, 4.0 * gamma
        while _PRECISION * low < gamma < _LARGEST:
            middle = math.sqrt(low * gamma)
            low, gamma = (low, middle) if suffices(middle) else (middle, gamma)

    for attempt in range(1, _ATTEMPTS + 1):
        gamma = float(f"{gamma:.4g}")
        first = config.seed + attempt * runs
        fresh = evaluate(config.changed(gamma=gamma), range(first, first + runs))
        bound = upper_bound(len(fresh.failing_seeds), runs, _CONFIDENCE)
        result = SearchResult(gamma, bound <= config.risk, bound, fresh)
        if result.confirmed:
            break
        gamma = max(1.15 * gamma, _SMALLEST)
    return result
