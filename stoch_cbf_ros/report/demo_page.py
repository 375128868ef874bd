"""The demo's page: an animation, and the paper's three figures."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.outcome import Trace
from stoch_cbf_ros.report.figures import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    add_legend,
    add_limit,
    new_figure,
)
from stoch_cbf_ros.report.motion import animation_data, paths_figure, positions
from stoch_cbf_ros.report.page import Page
from stoch_cbf_ros.report.scene import PEOPLE_NOTE, Scene

_COLOURS = (GREY, ORANGE, BLUE, GREEN)  # the planner alone, the baseline, and our two filters
_SMOOTHING_TIME = 0.5  # [s]


def demo_page(
    verdict: str,
    was_safe: bool,
    table: Sequence[Sequence[str]],
    traces: Mapping[str, Trace],
    scene: Scene,
) -> Page:
    """Return the page that compares the controllers of a demo.

    Args:
        verdict: A sentence on how the run of the real nodes went.
        was_safe: Whether that run stayed in the safe set.
        table: The results, with the header as the first row.
        traces: The run of each of the four controllers, by its label.
        scene: The world that they ran in.
    """
    paths = positions(traces)
    page = Page("stoch_cbf_ros demo")
    page.verdict(verdict, was_safe)
    page.paragraph(
        "Every controller meets the same noise. One run proves nothing about the risk: "
        "stoch-cbf evaluate measures it."
    )
    if scene.walkers:
        page.paragraph(PEOPLE_NOTE)
    page.animation(traces, animation_data(traces, paths, scene))

    page.heading("Results")
    header, *rows = table
    page.table(header, rows)

    page.heading("Paths")
    page.figure(paths_figure(paths, scene), "The true paths under each controller")

    page.heading("Deviation from the planner")
    page.paragraph("Over all robots together, smoothed over half a second.")
    page.figure(_deviation_figure(traces), "How much each controller changes the command")

    page.heading("Closest approach")
    page.figure(_distance_figure(traces, scene.limit), "The least true distance, over time")
    return page


def _deviation_figure(traces: Mapping[str, Trace]) -> Figure:
    figure, (axis,) = new_figure()
    _plot_over_time(axis, traces, _smoothed_deviations, "‖command − nominal‖")
    add_legend(axis)
    return figure


def _distance_figure(traces: Mapping[str, Trace], limit: float) -> Figure:
    figure, (axis,) = new_figure()
    _plot_over_time(axis, traces, lambda trace: trace.distances, "distance [m]")
    add_limit(axis, limit, "safe distance")
    add_legend(axis)
    return figure


def _plot_over_time(
    axis: Axes, traces: Mapping[str, Trace], values_of: Callable[[Trace], ArrayLike], quantity: str
) -> None:
    for (label, trace), colour in zip(traces.items(), _COLOURS, strict=False):
        axis.plot(trace.times, values_of(trace), label=label, color=colour, linewidth=1.1)
    axis.set(xlabel="time [s]", ylabel=quantity)


def _smoothed_deviations(trace: Trace) -> Floats:
    steps = len(trace.times)
    window = round(_SMOOTHING_TIME * steps / trace.times[-1])
    window = max(min(window, steps), 1)
    return np.convolve(np.nan_to_num(trace.deviations), np.ones(window) / window, "same")
