"""`stoch-cbf evaluate`: is the stated risk true?"""

import argparse
import math
import shlex
from collections.abc import Mapping, Sequence

from stoch_cbf_ros.cli.check import basis_sentences, margin_basis
from stoch_cbf_ros.cli.options import chosen_config, make_output_folder, write_page
from stoch_cbf_ros.cli.output import Answer, number
from stoch_cbf_ros.cli.runs import chosen_runs, evaluate_with_progress
from stoch_cbf_ros.core.errors import require_choice
from stoch_cbf_ros.core.outcome import Trace
from stoch_cbf_ros.core.schema import Config
from stoch_cbf_ros.evaluation.monte_carlo import Evaluation, Summary, lower_bound, runs_to_confirm
from stoch_cbf_ros.modes import mode_of
from stoch_cbf_ros.report.evaluation_page import ClosestRun, evaluation_page
from stoch_cbf_ros.report.scene import scene_of

_FEWEST_DEFAULT_RUNS = 100
_MOST_SEEDS_LISTED = 30
_VERDICT_OPENINGS = {
    "confirmed": "The runs confirm",
    "contradicted": "The runs CONTRADICT",
    "undecided": "Too few runs to confirm",
}


def run(arguments: argparse.Namespace) -> Answer:
    """Measure the risk, and write a page. It is a violation if the stated risk is contradicted."""
    config = chosen_config(arguments)
    runs = chosen_runs(arguments, max(_FEWEST_DEFAULT_RUNS, 2 * runs_to_confirm(config.risk)))
    controllers = _controllers(config, arguments.compare)
    folder = make_output_folder(arguments)

    seeds = range(config.seed, config.seed + runs)
    evaluations = {
        controller: evaluate_with_progress(arguments, config, seeds, controller, label=controller)
        for controller in controllers
    }
    summaries = {name: evaluation.summary() for name, evaluation in evaluations.items()}
    summary = summaries["configured"]

    rests_on = margin_basis(mode_of(config), config)
    lines = _verdict_lines(config, summary, rests_on)
    lines += _failure_lines(arguments, summary["failing_seeds"])
    table = _table(summaries)
    closest = _rerun_closest(config, evaluations["configured"])
    page = evaluation_page(f"Evaluation of {arguments.config}", lines, table, evaluations, closest)
    path = write_page(page, folder / "evaluation.html", arguments.overwrite)
    data = {**summary, "basis": rests_on, "controllers": summaries, "report": str(path)}
    is_contradicted = summary["verdict"] == "contradicted"
    return Answer(data, [*lines, f"Open {path}"], table, violation=is_contradicted)


def _controllers(config: Config, compare: Sequence[str] | None) -> list[str]:
    """Return "configured", and then each controller that `--compare` asks for, once."""
    mode = mode_of(config)
    if compare is None:
        return ["configured"]
    others = [
        require_choice("--compare", name, mode.controllers)
        for name in compare or mode.usual_comparison
    ]
    return list(dict.fromkeys(["configured", *others]))


def _rerun_closest(config: Config, evaluation: Evaluation) -> ClosestRun:
    """Run the seed with the least clearance again, this time with a trace."""
    seed = min(evaluation.outcomes, key=lambda outcome: outcome.min_clearance).seed
    seeded = config.changed(seed=seed)
    trace = Trace()
    mode_of(seeded).run(trace=trace)
    return ClosestRun(seed, trace, scene_of(seeded))


def _table(summaries: Mapping[str, Summary]) -> list[list[str]]:
    rows = [_cells(controller, summary) for controller, summary in summaries.items()]
    header = list(rows[0])
    if math.isnan(summaries["configured"]["progress_median"]):  # only a mobile robot has it
        header.remove("progress [m]")
    return [header, *([row[column] for column in header] for row in rows)]


def _cells(controller: str, summary: Summary) -> dict[str, str]:
    """Return one row of the table, by the headings of its columns."""
    return {
        "controller": controller,
        "violations": f"{summary['violations']} / {summary['runs']}",
        "risk, 95 % upper": f"{summary['risk_upper_95']:.3g}",
        "all arrived": f"{summary['all_arrived']} / {summary['runs']}",
        "closest approach": number(summary["min_distance_median"], 3),
        "arrival [s]": number(summary["arrival_time_median"], 1),
        "deviation": number(summary["deviation_median"]),
        "infeasible steps": f"{summary['infeasible_steps']} / {summary['steps']}",
        "progress [m]": number(summary["progress_median"], 1),
    }


def _verdict_lines(config: Config, summary: Summary, rests_on: str) -> list[str]:
    """Return the verdict on the stated risk, and then what a reader needs to weigh it."""
    opening = _VERDICT_OPENINGS[summary["verdict"]]
    violations = summary["violations"]
    runs = summary["runs"]
    bound = f"at most {summary['risk_upper_95']:.3g}"
    if summary["verdict"] == "contradicted":
        bound = f"at least {lower_bound(violations, runs):.3g}"
    lines = [
        f"{opening} the stated risk of {config.risk:g} in {config.horizon:g} s: {violations} of "
        f"{runs} had a violation, so the risk is {bound} with 95 % confidence."
    ]
    if summary["verdict"] == "undecided":
        needed = runs_to_confirm(config.risk)
        lines.append(
            f"Confirming it takes at least {needed} runs, and more if any has a violation."
        )
    lines.append(f"These figures rest on simulation. {basis_sentences(mode_of(config), rests_on)}")
    if summary["flagged_runs"]:
        lines.append(
            f"In {summary['flagged_runs']} of the runs the filter reported a moment that the "
            f"stated risk does not cover. In {summary['noise_flagged_runs']} it found more noise "
            "than is configured."
        )
    lines.append("In the table, distances, arrival and deviation are medians over the runs.")
    return lines


def _failure_lines(arguments: argparse.Namespace, seeds: Sequence[int]) -> list[str]:
    """Return the failing seeds, and the command that runs the first of them alone."""
    if not seeds:
        return []
    listed = ", ".join(str(seed) for seed in seeds[:_MOST_SEEDS_LISTED])
    if len(seeds) > _MOST_SEEDS_LISTED:
        listed += " …"
    rerun = ["stoch-cbf", "evaluate", arguments.config, "--runs", "1", "--seed", str(seeds[0])]
    for assignment in arguments.set:
        rerun += ["--set", assignment]
    return [f"Failing seeds: {listed}", f"Rerun one with: {shlex.join(rerun)}"]
