"""The search for γ, on scenarios whose right answer is known."""

import pytest

from stoch_cbf_ros.core.outcome import Outcome
from stoch_cbf_ros.evaluation.gamma_search import search_gamma
from stoch_cbf_ros.evaluation.monte_carlo import Evaluation, upper_bound
from stoch_cbf_ros.loading import load_config

RUNS = 100


def search(gamma_needed):
    """Search in a scenario where a run is safe if γ is at least `gamma_needed(seed)`."""

    def evaluate(config, seeds):
        clearances = {seed: config.gamma - gamma_needed(seed) for seed in seeds}
        outcomes = [
            Outcome(seed, 1, 1, clearance, clearance, arrival_time=1.0, mean_deviation=0.0, steps=1)
            for seed, clearance in clearances.items()
        ]
        return Evaluation(config.risk, outcomes)

    return search_gamma(load_config("wall.yaml", {"risk": 0.05, "seed": 0}), RUNS, evaluate)


@pytest.mark.parametrize("needed", [0.0, 0.02, 7.0])
def test_it_finds_the_least_gamma_to_three_percent(needed):
    result = search(lambda seed: needed)
    assert result.confirmed
    assert needed <= result.gamma <= 1.03 * needed


def test_the_three_attempts_share_the_confidence():
    assert search(lambda seed: 1.0).risk_upper == upper_bound(0, RUNS, confidence=1 - 0.05 / 3)


def test_a_gamma_that_suits_only_the_search_s_seeds_is_not_confirmed():
    result = search(lambda seed: 1.0 if seed < RUNS else 100.0)
    assert not result.confirmed


def test_a_failed_attempt_is_followed_by_a_larger_gamma_on_new_seeds():
    result = search(lambda seed: 1.0 if seed < RUNS else 1.1)
    assert result.confirmed
    assert result.confirmation.outcomes[0].seed == 2 * RUNS
