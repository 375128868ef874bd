"""The page of a Monte-Carlo evaluation."""

from collections.abc import Mapping, Sequence

import numpy as np

from stoch_cbf_ros.core.outcome import Trace
from stoch_cbf_ros.evaluation.monte_carlo import Evaluation
from stoch_cbf_ros.report.motion import animation_data, positions
from stoch_cbf_ros.report.page import COLOURS, LEGEND_BESIDE, LIMIT_COLOUR, Page, new_figure
from stoch_cbf_ros.report.scene import Scene


def evaluation_page(
    title: str,
    lines: Sequence[str],
    table: Sequence[Sequence[str]],
    evaluations: Mapping[str, Evaluation],
    worst: tuple[int, Trace],
    scene: Scene | None,
) -> Page:
    """The first line is the verdict, and the first evaluation the configured filter's."""
    page, ours = Page(title), next(iter(evaluations.values()))
    page.verdict(lines[0], ours.verdict == "confirmed")
    for line in lines[1:]:
        page.paragraph(line)
    page.heading("Results")
    page.table(table[0], table[1:])

    page.heading("How close the runs came")
    figure, (axis,) = new_figure()
    for (name, evaluation), colour in zip(evaluations.items(), COLOURS, strict=False):
        clearances = np.sort([outcome.min_clearance for outcome in evaluation.outcomes])
        shares = np.arange(1, len(clearances) + 1) / len(clearances)
        axis.step(clearances, shares, ".-", where="post", label=name, color=colour, markersize=2)
    axis.axvline(0.0, color=LIMIT_COLOUR, linewidth=1)
    axis.axhline(ours.risk, color=LIMIT_COLOUR, linestyle="--", linewidth=1, label="stated risk")
    axis.set(xlabel="a run's least true clearance; below 0 is a violation", yscale="log")
    axis.set_ylabel("share of runs at or below")
    axis.legend(**LEGEND_BESIDE)
    page.figure(figure, "The distribution of the least clearance")

    seed, trace = worst
    page.heading(f"The closest run: seed {seed}")
    figure, (axis,) = new_figure(height=2.6)
    axis.plot(trace.times, trace.distances, color=COLOURS[0], linewidth=1)
    axis.axhline(scene.limit if scene else 0.0, color=LIMIT_COLOUR, linestyle="--", linewidth=1)
    axis.set(xlabel="time [s]", ylabel="closest approach")
    page.figure(figure, "The closest approach over time")
    if scene is not None:
        traces = {f"seed {seed}": trace}
        page.animation(traces, animation_data(traces, positions(traces), scene))
    return page
