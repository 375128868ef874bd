"""`stoch-cbf evaluate`: is the stated risk true?"""

import argparse
import math
import shlex
from collections.abc import Sequence
from typing import Any

from stoch_cbf_ros.cli.output import Answer, configured, number, output_file, progress_bar
from stoch_cbf_ros.core.errors import InputError, require_choice
from stoch_cbf_ros.core.outcome import Trace
from stoch_cbf_ros.core.schema import Config
from stoch_cbf_ros.evaluation import monte_carlo
from stoch_cbf_ros.modes import mode_of
from stoch_cbf_ros.report.evaluation_page import evaluation_page
from stoch_cbf_ros.report.scene import scene_of
from stoch_cbf_ros.risk.gamma import basis

MOST_RUNS = 10_000_000
_HEADER = [
    "controller",
    "violations",
    "risk, 95 % upper",
    "all arrived",
    "closest approach",
    "arrival [s]",
    "deviation",
    "infeasible steps",
    "progress [m]",
]


def run(arguments: argparse.Namespace) -> Answer:
    config = configured(arguments)
    runs = checked_runs(arguments, max(100, 2 * monte_carlo.runs_to_confirm(config.risk)))
    mode = mode_of(config)
    others = () if arguments.compare is None else arguments.compare or mode.usual_comparison
    names = [
        "configured",
        *(require_choice("--compare", name, mode.controllers) for name in others),
    ]
    path = output_file(arguments, "evaluation.html")
    seeds = range(config.seed, config.seed + runs)
    evaluations = {
        name: with_progress(arguments, config, seeds, name) for name in dict.fromkeys(names)
    }
    summaries = {name: evaluation.summary() for name, evaluation in evaluations.items()}

    ours = summaries["configured"]
    lines = _findings(arguments, config, ours)
    table = [_HEADER, *(_row(name, summary) for name, summary in summaries.items())]
    if math.isnan(ours["progress_median"]):  # only a base has it
        table = [row[:-1] for row in table]
    worst = min(evaluations["configured"].outcomes, key=lambda outcome: outcome.min_clearance)
    closest, trace = config.changed(seed=worst.seed), Trace()
    mode_of(closest).run(trace=trace)
    title = f"Evaluation of {arguments.config}"
    evaluation_page(title, lines, table, evaluations, (worst.seed, trace), scene_of(closest)).write(
        path
    )
    data = {**ours, "basis": basis(config.gamma), "controllers": summaries, "report": str(path)}
    return Answer(data, [*lines, f"Open {path}"], table, ours["verdict"] == "contradicted")


def checked_runs(arguments: argparse.Namespace, default: int) -> int:
    runs = default if arguments.runs is None else int(arguments.runs)
    if not 1 <= runs <= MOST_RUNS:
        raise InputError(f"--runs must be from 1 to {MOST_RUNS}; this would take {runs}")
    return runs


def with_progress(
    arguments: argparse.Namespace,
    config: Config,
    seeds: Sequence[int],
    controller: str,
    label: str = "",
) -> monte_carlo.Evaluation:
    with progress_bar(label or controller, len(seeds)) as advance:
        return monte_carlo.evaluate(
            config, seeds, controller, arguments.jobs, arguments.scheduler, advance
        )


def _row(name: str, summary: dict[str, Any]) -> list[str]:
    return [
        name,
        f"{summary['violations']} / {summary['runs']}",
        f"{summary['risk_upper_95']:.3g}",
        str(summary["all_arrived"]),
        number(summary["min_distance_median"], 3),
        number(summary["arrival_time_median"], 1),
        number(summary["deviation_median"]),
        f"{summary['infeasible_steps']} / {summary['steps']}",
        number(summary["progress_median"], 1),
    ]


def _findings(arguments: argparse.Namespace, config: Config, summary: dict[str, Any]) -> list[str]:
    stated = f"the stated risk of {config.risk:g} in {config.horizon:g} s"
    verdict = {
        "confirmed": f"The runs confirm {stated}",
        "contradicted": f"The runs CONTRADICT {stated}",
        "undecided": f"Too few runs to confirm {stated}",
    }[summary["verdict"]]
    lines = [
        f"{verdict}: {summary['violations']} of {summary['runs']} had a violation, so the risk "
        f"is at most {summary['risk_upper_95']:.3g} with 95 % confidence.",
        f"These figures rest on simulation. The margin rests on {basis(config.gamma)}.",
        "Closest approach, arrival and deviation are medians over the runs.",
    ]
    if summary["verdict"] == "undecided":
        needed = monte_carlo.runs_to_confirm(config.risk)
        lines.append(
            f"Confirming it takes at least {needed} runs, and more if any has a violation."
        )
    if summary["flagged_runs"]:
        lines.append(
            f"In {summary['flagged_runs']} runs the status said that the promise had lapsed; in "
            f"{summary['noise_flagged_runs']} because of the noise."
        )
    if seeds := summary["failing_seeds"]:
        rerun = ["stoch-cbf", "evaluate", arguments.config, "--runs", "1", "--seed", str(seeds[0])]
        rerun += [word for assignment in arguments.set for word in ("--set", assignment)]
        lines.append(f"Failing seeds: {', '.join(map(str, seeds[:30]))}{' …' * (len(seeds) > 30)}")
        lines.append(f"Rerun one with: {shlex.join(rerun)}")
    return lines
