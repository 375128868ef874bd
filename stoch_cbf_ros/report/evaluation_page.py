"""The page of a Monte-Carlo evaluation."""

import itertools
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from stoch_cbf_ros.core.outcome import Trace
from stoch_cbf_ros.evaluation.monte_carlo import Evaluation
from stoch_cbf_ros.report.figures import (
    BLUE,
    COLOURS,
    LIMIT_COLOUR,
    add_legend,
    add_limit,
    new_figure,
)
from stoch_cbf_ros.report.motion import animation_data, positions
from stoch_cbf_ros.report.page import Page
from stoch_cbf_ros.report.scene import PEOPLE_NOTE, Scene

_CONTROLLER_MEANINGS = {
    "configured": "the filter as the config sets it",
    "planner": "no filter at all",
    "deterministic": "a filter that leaves no margin for noise",
    "stop_zone": "a stop when anything enters a fixed zone",
    "zcbf": "the filter with condition: zcbf",
    "rcbf": "the filter with condition: rcbf",
    "lemma": "the filter with gamma: lemma",
    "confidence": "the filter with gamma: confidence",
    "calibrated": "the filter with gamma: calibrated",
}
_COLUMNS_NOTE = (
    "A violation is a run that left the safe set. The deviation is the mean size of the change to "
    "the planner's command, in the command's units. In an infeasible step, no command within the "
    "limits met every constraint. A dash for the arrival means that at least half of the runs "
    "ended before all had arrived."
)


class ClosestRun(NamedTuple):
    """The run with the least clearance. It has no `scene` if it is of a user's model."""

    seed: int
    trace: Trace
    scene: Scene | None


def evaluation_page(
    title: str,
    lines: Sequence[str],
    table: Sequence[Sequence[str]],
    evaluations: Mapping[str, Evaluation],
    closest: ClosestRun,
) -> Page:
    """Return the page that says whether the stated risk held.

    Args:
        title: The page's title.
        lines: The verdict, and then further paragraphs.
        table: The results, with the header as the first row.
        evaluations: The runs of each controller, by its name. One of them is "configured".
        closest: The run of the configured filter that is shown in full.
    """
    configured = evaluations["configured"]
    verdict, *paragraphs = lines
    page = Page(title)
    page.verdict(verdict, good=configured.verdict == "confirmed")
    for paragraph in paragraphs:
        page.paragraph(paragraph)

    page.heading("Results")
    header, *rows = table
    page.table(header, rows)
    page.paragraph(" ".join(f"“{name}” is {_CONTROLLER_MEANINGS[name]}." for name in evaluations))
    page.paragraph(_COLUMNS_NOTE)

    page.heading("How close the runs came")
    page.paragraph(
        "The clearance is the room that was left before a violation. Where a curve crosses zero, "
        "its height is the measured risk."
    )
    figure = _clearance_distribution(evaluations, configured.risk)
    page.figure(figure, "The distribution of the least clearance")

    page.heading(f"The closest run: seed {closest.seed}")
    least = min(outcome.min_clearance for outcome in configured.outcomes)
    page.paragraph(f"Its least clearance was {least:.3g}{_length_unit(closest, ' m')}.")
    if closest.scene is not None and closest.scene.limit > 0.0:  # only pairs have one
        page.paragraph("The distances below are between agents, and leave out walls and discs.")
    page.figure(_approach_figure(closest), "The closest approach over time")
    if closest.scene is not None:
        if closest.scene.walkers:
            page.paragraph(PEOPLE_NOTE)
        traces = {f"seed {closest.seed}": closest.trace}
        page.animation(traces, animation_data(traces, positions(traces), closest.scene))
    return page


def _clearance_distribution(evaluations: Mapping[str, Evaluation], risk: float) -> Figure:
    figure, (axis,) = new_figure()
    styles = itertools.cycle(itertools.product((".-", ".--", ".:"), COLOURS))
    for (name, evaluation), (line, colour) in zip(evaluations.items(), styles, strict=False):
        clearances = np.sort([outcome.min_clearance for outcome in evaluation.outcomes])
        shares = np.arange(1, len(clearances) + 1) / len(clearances)
        axis.step(clearances, shares, line, where="post", label=name, color=colour, markersize=2)
    axis.lines[0].set(linewidth=3.5)  # the configured filter's, which another curve may lie on
    axis.axvline(0.0, color=LIMIT_COLOUR, linewidth=1)
    add_limit(axis, risk, "stated risk")
    axis.set(xlabel="a run's least true clearance; below 0 is a violation", yscale="log")
    axis.set_ylabel("share of runs at or below")
    add_legend(axis)
    return figure


def _approach_figure(run: ClosestRun) -> Figure:
    figure, (axis,) = new_figure(height=2.6)
    axis.plot(run.trace.times, run.trace.distances, color=BLUE, linewidth=1)
    add_limit(axis, 0.0 if run.scene is None else run.scene.limit, "limit")
    axis.set(xlabel="time [s]", ylabel="closest approach" + _length_unit(run, " [m]"))
    add_legend(axis)
    return figure


def _length_unit(run: ClosestRun, unit: str) -> str:
    """Return `unit`, or nothing for a user's model, whose barriers need not be lengths."""
    return "" if run.scene is None else unit
