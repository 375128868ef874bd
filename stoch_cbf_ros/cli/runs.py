"""Acts on `--runs`, `--jobs` and `--scheduler`, which `evaluate` and `calibrate` share."""

import argparse
from collections.abc import Sequence

from stoch_cbf_ros.cli.output import progress_bar
from stoch_cbf_ros.core.errors import InputError
from stoch_cbf_ros.core.schema import Config
from stoch_cbf_ros.evaluation.monte_carlo import Evaluation, evaluate

MOST_RUNS = 10_000_000


def chosen_runs(arguments: argparse.Namespace, default: int) -> int:
    """Return `--runs`, or else `default`. Raise an `InputError` if that is out of range."""
    runs = default if arguments.runs is None else int(arguments.runs)
    if not 1 <= runs <= MOST_RUNS:
        raise InputError(f"--runs must be from 1 to {MOST_RUNS}; this would take {runs}")
    return runs


def evaluate_with_progress(
    arguments: argparse.Namespace, config: Config, seeds: Sequence[int], controller: str, label: str
) -> Evaluation:
    """Run `controller` once for each seed, where the flags say, under a bar named `label`."""
    with progress_bar(label, len(seeds)) as advance:
        return evaluate(config, seeds, controller, arguments.jobs, arguments.scheduler, advance)
