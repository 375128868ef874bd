"""Many seeded runs, and what they say about the risk."""

import contextlib
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple, TypedDict

import numpy as np
from joblib import Parallel, delayed, effective_n_jobs
from scipy.special import betaincinv

from stoch_cbf_ros.core.errors import InputError, MissingDependencyError, require_choice
from stoch_cbf_ros.core.outcome import Outcome
from stoch_cbf_ros.core.schema import Config
from stoch_cbf_ros.modes import mode_of

_MOST_RUNS_IN_A_BATCH = 10
_CONNECT_TIMEOUT = 10  # [s]
_ROUNDING = 1e-9  # a bound that passes the risk by this share or less contradicts nothing

Verdict = Literal["confirmed", "contradicted", "undecided"]


def upper_bound(violations: int, runs: int, confidence: float = 0.95) -> float:
    """Return the exact (Clopper-Pearson) one-sided upper bound on the chance of a violation.

    That is the chance p at which P(Binomial(runs, p) ≤ violations) = 1 − confidence.
    """
    if violations >= runs:
        return 1.0
    return float(betaincinv(violations + 1, runs - violations, confidence))


def lower_bound(violations: int, runs: int) -> float:
    """Return the exact one-sided lower bound on the chance of a violation, at 95 % confidence."""
    return 1.0 - upper_bound(runs - violations, runs)  # that bounds the chance of a safe run


def runs_to_confirm(risk: float, confidence: float = 0.95) -> int:
    """Return the fewest runs that confirm `risk`, if none of them has a violation."""
    return math.ceil(math.log(1.0 - confidence) / math.log1p(-risk))


class Summary(TypedDict):
    """The figures of an evaluation, under the keys that `stoch-cbf evaluate --json` prints.

    Attributes:
        runs: How many runs there were.
        violations: How many of them left the safe set.
        risk: The stated risk.
        measured_risk: The share of runs that left the safe set.
        risk_upper_95: A bound on the true risk, with 95 % confidence.
        verdict: See `Evaluation.verdict`.
        all_arrived: In how many runs every robot reached its goal.
        min_distance_median: The median of the runs' closest approaches [m].
        arrival_time_median: The median time at which the last robot arrived [s].
        deviation_median: The median of the runs' mean ‖command − nominal‖.
        progress_median: The median distance that a mobile robot travelled [m], or NaN.
        steps: The steps of all runs together.
        infeasible_steps: How many of those had no command that met every constraint.
        flagged_runs: In how many runs the filter reported a lapse of the stated risk.
        noise_flagged_runs: In how many it reported that the configured noise was contradicted.
        noise_flag_time_max: How long the slowest run took to report that [s], or infinity.
        failing_seeds: The seeds of the runs that left the safe set.
    """

    runs: int
    violations: int
    risk: float
    measured_risk: float
    risk_upper_95: float
    verdict: Verdict
    all_arrived: int
    min_distance_median: float
    arrival_time_median: float
    deviation_median: float
    progress_median: float
    steps: int
    infeasible_steps: int
    flagged_runs: int
    noise_flagged_runs: int
    noise_flag_time_max: float
    failing_seeds: list[int]


@dataclass
class Evaluation:
    """The runs of one config under one controller.

    Attributes:
        risk: The chance of any violation in one run that the config states.
        outcomes: How each run went, in the order of the seeds.
    """

    risk: float
    outcomes: list[Outcome]

    @property
    def failing_seeds(self) -> list[int]:
        """The seeds of the runs that left the safe set."""
        return [outcome.seed for outcome in self.outcomes if outcome.violated]

    @property
    def verdict(self) -> Verdict:
        """Whether the stated risk is `confirmed` or `contradicted` at 95 %, or is `undecided`."""
        runs = len(self.outcomes)
        violations = len(self.failing_seeds)
        if upper_bound(violations, runs) <= self.risk:
            return "confirmed"
        is_contradicted = lower_bound(violations, runs) > self.risk * (1.0 + _ROUNDING)
        return "contradicted" if is_contradicted else "undecided"

    def summary(self) -> Summary:
        """Return the counts and medians over all runs, as a plain dict."""
        outcomes = self.outcomes
        runs = len(outcomes)
        violations = len(self.failing_seeds)
        return Summary(
            runs=runs,
            violations=violations,
            risk=self.risk,
            measured_risk=violations / runs,
            risk_upper_95=upper_bound(violations, runs),
            verdict=self.verdict,
            all_arrived=sum(outcome.arrived == outcome.agents for outcome in outcomes),
            min_distance_median=_median([outcome.min_distance for outcome in outcomes]),
            arrival_time_median=_median([outcome.arrival_time for outcome in outcomes]),
            deviation_median=_median([outcome.mean_deviation for outcome in outcomes]),
            progress_median=_median([outcome.progress for outcome in outcomes]),
            steps=sum(outcome.steps for outcome in outcomes),
            infeasible_steps=sum(outcome.infeasible_steps for outcome in outcomes),
            flagged_runs=sum(outcome.flagged_steps > 0 for outcome in outcomes),
            noise_flagged_runs=sum(outcome.noise_flag_time < math.inf for outcome in outcomes),
            noise_flag_time_max=max(outcome.noise_flag_time for outcome in outcomes),
            failing_seeds=self.failing_seeds,
        )


def evaluate(
    config: Config,
    seeds: Sequence[int],
    controller: str = "configured",
    jobs: int = 1,
    scheduler: str | None = None,
    on_progress: Callable[[int], None] = lambda done: None,
) -> Evaluation:
    """Simulate one run for each seed.

    A run depends on its seed alone, so the result does not depend on where it ran.

    Args:
        config: The scenario, as `load_config` gives it. Each run lasts its `horizon`.
        seeds: The seeds, such as `range(100)`. They replace the config's own. One that is repeated
            runs once, since its copies would be no further evidence.
        controller: "configured" for the filter as configured, or one to compare it with, such as
            "planner" for no filter or "deterministic" for one that ignores the noise.
        jobs: How many processes to run on. -1 uses every core.
        scheduler: The address of a Dask scheduler, to run on its cluster instead.
        on_progress: Is called now and then with the number of runs that are done.

    Raises:
        InputError: There are no seeds or no jobs, the controller is unknown, or the scheduler does
            not answer.
        MissingDependencyError: A scheduler is given, and Dask is not installed.
    """
    if len(seeds) == 0 or jobs == 0:
        raise InputError("runs and jobs must be at least 1")
    require_choice("controller", controller, mode_of(config).controllers)
    seeds = list(dict.fromkeys(map(int, seeds)))
    workers = effective_n_jobs(jobs)
    size = min(_MOST_RUNS_IN_A_BATCH, math.ceil(len(seeds) / workers))
    batches = [
        _Batch(config, controller, seeds[start : start + size])
        for start in range(0, len(seeds), size)
    ]
    results = _run_here(batches, workers) if scheduler is None else _run_on(scheduler, batches)
    outcomes: list[Outcome] = []
    for batch_outcomes in results:
        outcomes += batch_outcomes
        on_progress(len(outcomes))
    return Evaluation(config.risk, outcomes)


class _Batch(NamedTuple):
    """The runs that a worker is given at one time."""

    config: Config
    controller: str
    seeds: Sequence[int]


def _run_batch(config: Config, controller: str, seeds: Sequence[int]) -> list[Outcome]:
    return [mode_of(config.changed(seed=seed)).run(controller) for seed in seeds]


def _run_here(batches: Sequence[_Batch], workers: int) -> Iterator[list[Outcome]]:
    """Yield each batch's outcomes in order, from processes on this machine."""
    pool = Parallel(min(workers, len(batches)), return_as="generator")
    yield from pool(delayed(_run_batch)(*batch) for batch in batches)


def _run_on(scheduler: str, batches: Sequence[_Batch]) -> Iterator[list[Outcome]]:
    """Yield each batch's outcomes in order, from the Dask cluster at the address `scheduler`."""
    try:
        from distributed import Client
    except ImportError:
        raise MissingDependencyError("--scheduler needs Dask: pip install distributed") from None
    try:
        client = Client(scheduler, timeout=_CONNECT_TIMEOUT, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {scheduler}: {error}") from None
    with contextlib.closing(client):
        futures = [client.submit(_run_batch, *batch, pure=False) for batch in batches]
        for future in futures:
            yield future.result()


def _median(values: Sequence[float]) -> float:
    return float(np.median(values))
