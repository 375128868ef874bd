"""`stoch-cbf calibrate`: finds γ by simulation."""

import argparse
from collections.abc import Sequence

from stoch_cbf_ros.cli.options import chosen_config
from stoch_cbf_ros.cli.output import Answer
from stoch_cbf_ros.cli.runs import chosen_runs, evaluate_with_progress
from stoch_cbf_ros.core.errors import InputError
from stoch_cbf_ros.core.schema import Config
from stoch_cbf_ros.evaluation.gamma_search import (
    SearchResult,
    default_runs,
    fewest_runs,
    search_gamma,
)
from stoch_cbf_ros.evaluation.monte_carlo import Evaluation

_BASIS = "simulation: it holds for this config's planner, start and noise, and for no other"


def run(arguments: argparse.Namespace) -> Answer:
    """Search for γ. It counts as a violation if none could be confirmed."""
    config = chosen_config(arguments)
    runs = chosen_runs(arguments, default_runs(config.risk))
    fewest = fewest_runs(config.risk)
    if runs < fewest:
        raise InputError(f"too few runs to confirm a risk of {config.risk:g}: it takes {fewest}")

    def evaluate(candidate: Config, seeds: Sequence[int]) -> Evaluation:
        label = f"gamma {candidate.gamma:.4g}"
        return evaluate_with_progress(arguments, candidate, seeds, "configured", label)

    return _answer(config, search_gamma(config, runs, evaluate))


def _answer(config: Config, result: SearchResult) -> Answer:
    summary = result.confirmation.summary()
    first_seed = result.confirmation.outcomes[0].seed
    last_seed = result.confirmation.outcomes[-1].seed
    if result.confirmed:
        headline = f"gamma: {result.gamma:g}"
    else:
        headline = f"No gamma was confirmed; the last tried was {result.gamma:g}."
    lines = [
        headline,
        f"On the fresh seeds {first_seed} to {last_seed}, {summary['violations']} runs had a "
        f"violation and in {summary['all_arrived']} all arrived. With 95 % confidence the risk in "
        f"{config.horizon:g} s is at most {result.risk_upper:.3g}; {config.risk:g} is stated.",
        f"This rests on {_BASIS}.",
    ]
    data = {
        **summary,
        "gamma": result.gamma,
        "confirmed": result.confirmed,
        "risk_upper_95": result.risk_upper,  # unlike the summary's, it allows for several attempts
        "first_fresh_seed": first_seed,
        "basis": _BASIS,
    }
    return Answer(data, lines, violation=not result.confirmed)
