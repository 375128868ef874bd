"""Many seeded runs, and what they say about the risk."""

import contextlib
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from joblib import Parallel, delayed, effective_n_jobs
from scipy.special import betaincinv

from stoch_cbf_ros.core.errors import InputError, MissingDependencyError
from stoch_cbf_ros.core.outcome import Outcome
from stoch_cbf_ros.core.schema import Config
from stoch_cbf_ros.modes import mode_of

_RUNS_A_TASK = 10


def upper_bound(violations: int, runs: int, confidence: float = 0.95) -> float:
    """The exact (Clopper-Pearson) one-sided upper bound on the chance of a violation."""
    if violations >= runs:
        return 1.0
    return float(betaincinv(violations + 1, runs - violations, confidence))


def runs_to_confirm(risk: float) -> int:
    """The fewest runs that confirm `risk` at 95 %, if none of them has a violation."""
    return math.ceil(math.log(0.05) / math.log1p(-risk))


@dataclass
class Evaluation:
    risk: float  # as stated
    outcomes: list[Outcome]

    @property
    def failing_seeds(self) -> list[int]:
        return [outcome.seed for outcome in self.outcomes if outcome.violated]

    @property
    def verdict(self) -> str:
        """`confirmed` or `contradicted`, at 95 %, or else `undecided`."""
        runs, violations = len(self.outcomes), len(self.failing_seeds)
        if upper_bound(violations, runs) <= self.risk:
            return "confirmed"
        lower = 1.0 - upper_bound(runs - violations, runs)
        return "contradicted" if lower > self.risk * (1.0 + 1e-9) else "undecided"

    def summary(self) -> dict[str, Any]:
        outcomes, violations = self.outcomes, len(self.failing_seeds)

        def median(field: str) -> float:
            return float(np.median([getattr(outcome, field) for outcome in outcomes]))

        return {
            "runs": len(outcomes),
            "violations": violations,
            "risk": self.risk,
            "measured_risk": violations / len(outcomes),
            "risk_upper_95": upper_bound(violations, len(outcomes)),
            "verdict": self.verdict,
            "all_arrived": sum(outcome.arrived == outcome.agents for outcome in outcomes),
            "min_distance_median": median("min_distance"),
            "arrival_time_median": median("arrival_time"),
            "deviation_median": median("mean_deviation"),
            "progress_median": median("progress"),
            "steps": sum(outcome.steps for outcome in outcomes),
            "infeasible_steps": sum(outcome.infeasible_steps for outcome in outcomes),
            "flagged_runs": sum(outcome.flagged_steps > 0 for outcome in outcomes),
            "noise_flagged_runs": sum(outcome.noise_flag_time < math.inf for outcome in outcomes),
            "noise_flag_time_max": max(outcome.noise_flag_time for outcome in outcomes),
            "failing_seeds": self.failing_seeds,
        }


def evaluate(
    config: Config,
    seeds: Sequence[int],
    controller: str = "configured",
    jobs: int = 1,
    scheduler: str | None = None,
    on_progress: Callable[[int], None] = lambda done: None,
) -> Evaluation:
    """One run for each seed, on `jobs` processes or on the Dask cluster at `scheduler`.

    A run depends on its seed alone, so the result does not depend on where it ran.
    """
    if not seeds or jobs == 0:
        raise InputError("runs and jobs must be at least 1")
    workers = effective_n_jobs(jobs)
    size = min(_RUNS_A_TASK, math.ceil(len(seeds) / workers))
    tasks = [(config, controller, seeds[i : i + size]) for i in range(0, len(seeds), size)]
    if scheduler is None:
        pool = Parallel(min(workers, len(tasks)), return_as="generator")
        batches = pool(delayed(_run_batch)(*task) for task in tasks)
    else:
        batches = _on_cluster(scheduler, tasks)
    outcomes: list[Outcome] = []
    for batch in batches:
        outcomes += batch
        on_progress(len(outcomes))
    return Evaluation(config.risk, outcomes)


def _run_batch(config: Config, controller: str, seeds: Sequence[int]) -> list[Outcome]:
    return [mode_of(config.changed(seed=seed)).run(controller) for seed in seeds]


def _on_cluster(scheduler: str, tasks: Sequence[tuple[Any, ...]]) -> Iterator[list[Outcome]]:
    try:
        from distributed import Client
    except ImportError:
        raise MissingDependencyError("--scheduler needs Dask: pip install distributed") from None
    try:
        client = Client(scheduler, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {scheduler}: {error}") from None
    with contextlib.closing(client):
        for future in [client.submit(_run_batch, *task, pure=False) for task in tasks]:
            yield future.result()
