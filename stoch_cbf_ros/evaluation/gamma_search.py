"""Finds γ by simulation, where no bound can be derived, and confirms it on fresh seeds.

The search looks for the least γ at which at most a third of the stated risk is measured. Its own
runs would flatter the γ that they chose, so the bound on the risk comes from other seeds.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from stoch_cbf_ros.core.schema import Config
from stoch_cbf_ros.evaluation.monte_carlo import Evaluation, runs_to_confirm, upper_bound

# Each further attempt at confirming is another chance to pass by luck, so they share the 5 %.
_ATTEMPTS = 3
_CONFIDENCE = 1.0 - 0.05 / _ATTEMPTS
_GROWTH_AFTER_ATTEMPT = 1.15

_SMALLEST_GAMMA = 1e-3
_FIRST_GUESS = 0.25
_LARGEST_GAMMA = 1e4
_GROWTH_AFTER_GUESS = 4.0
_PRECISION = 1.03  # the ratio of the bracket's ends at which the bisection stops

# Runs a config once with each of the seeds.
Evaluate = Callable[[Config, Sequence[int]], Evaluation]


@dataclass
class SearchResult:
    """The last γ that was tried on fresh seeds.

    Attributes:
        gamma: That γ, rounded to four digits.
        confirmed: Whether `risk_upper` is within the stated risk.
        risk_upper: A bound on its risk, which holds with 95 % confidence over all attempts.
        confirmation: Its runs, on seeds that the search never saw.
    """

    gamma: float
    confirmed: bool
    risk_upper: float
    confirmation: Evaluation


def default_runs(risk: float) -> int:
    """Return enough runs that a true risk of a third of `risk` is nearly always confirmed."""
    return math.ceil(15.0 / risk)


def fewest_runs(risk: float) -> int:
    """Return the fewest runs with which one attempt can confirm `risk`, if none has a violation."""
    return runs_to_confirm(risk, _CONFIDENCE)


def search_gamma(config: Config, runs: int, evaluate: Evaluate) -> SearchResult:
    """Find a γ that keeps the config's risk, and try to confirm it.

    Args:
        config: The scenario. Its `gamma` is ignored, and its `seed` is the first that is used.
        runs: How many seeds the search gets. Each attempt at confirming gets as many new ones.
        evaluate: Does the runs.
    """
    gamma = _least_sufficient(_SearchSeeds(config, runs, evaluate).suffices)
    for attempt in range(1, _ATTEMPTS + 1):
        gamma = float(f"{gamma:.4g}")  # what is confirmed is exactly what gets printed
        first_seed = config.seed + attempt * runs
        fresh = evaluate(config.changed(gamma=gamma), range(first_seed, first_seed + runs))
        risk_upper = upper_bound(len(fresh.failing_seeds), runs, _CONFIDENCE)
        result = SearchResult(gamma, risk_upper <= config.risk, risk_upper, fresh)
        if result.confirmed:
            break
        gamma = max(_GROWTH_AFTER_ATTEMPT * gamma, _SMALLEST_GAMMA)
    return result


class _SearchSeeds:
    """Tries values of γ on the seeds of the search.

    A seed that is safe at some γ is taken to be safe at a larger one, and is not run again. Only
    the search relies on that; the confirmation does not.
    """

    def __init__(self, config: Config, runs: int, evaluate: Evaluate) -> None:
        self._config = config
        self._evaluate = evaluate
        self._failures_allowed = int(runs * config.risk / 3.0)
        self._suspects: Sequence[int] = range(config.seed, config.seed + runs)

    def suffices(self, gamma: float) -> bool:
        """Return whether few enough runs fail. If not, the next γ must be a larger one."""
        failing = self._evaluate(self._config.changed(gamma=gamma), self._suspects).failing_seeds
        if len(failing) <= self._failures_allowed:
            return True
        self._suspects = failing
        return False


def _least_sufficient(suffices: Callable[[float], bool]) -> float:
    """Bracket the least γ that suffices, narrow the bracket, and return its upper end."""
    if suffices(0.0):
        return 0.0
    low = _SMALLEST_GAMMA
    high = _FIRST_GUESS
    while high < _LARGEST_GAMMA and not suffices(high):
        low = high
        high *= _GROWTH_AFTER_GUESS
    while _PRECISION * low < high < _LARGEST_GAMMA:
        middle = math.sqrt(low * high)
        if suffices(middle):
            high = middle
        else:
            low = middle
    return high
