"""`stoch-cbf calibrate`: finds γ by simulation."""

import argparse
from collections.abc import Sequence

from stoch_cbf_ros.cli.evaluate import checked_runs, with_progress
from stoch_cbf_ros.cli.output import Answer, configured
from stoch_cbf_ros.core.errors import InputError
from stoch_cbf_ros.core.schema import Config
from stoch_cbf_ros.evaluation.gamma_search import default_runs, fewest_runs, search_gamma
from stoch_cbf_ros.evaluation.monte_carlo import Evaluation

_BASIS = "simulation: it holds for this config's planner, start and noise, and for no other"


def run(arguments: argparse.Namespace) -> Answer:
    config = configured(arguments)
    runs = checked_runs(arguments, default_runs(config.risk))
    if runs < (fewest := fewest_runs(config.risk)):
        raise InputError(f"too few runs to confirm a risk of {config.risk:g}: it takes {fewest}")

    def evaluate(candidate: Config, seeds: Sequence[int]) -> Evaluation:
        return with_progress(
            arguments, candidate, seeds, "configured", f"gamma {candidate.gamma:.4g}"
        )

    result = search_gamma(config, runs, evaluate)
    summary = result.confirmation.summary()
    first = result.confirmation.outcomes[0].seed
    lines = [
        f"gamma: {result.gamma:g}"
        if result.confirmed
        else f"No gamma was confirmed; the last tried was {result.gamma:g}.",
        f"On the fresh seeds {first} to {first + runs - 1}, {summary['violations']} runs had a "
        f"violation and in {summary['all_arrived']} all arrived. With 95 % confidence the risk in "
        f"{config.horizon:g} s is at most {result.risk_upper:.3g}; {config.risk:g} is stated.",
        f"This rests on {_BASIS}.",
    ]
    data = {
        **summary,
        "gamma": result.gamma,
        "confirmed": result.confirmed,
        "risk_upper_95": result.risk_upper,
        "first_fresh_seed": first,
        "basis": _BASIS,
    }
    return Answer(data, lines, violation=not result.confirmed)
