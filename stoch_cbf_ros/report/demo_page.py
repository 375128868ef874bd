"""The demo's page: an animation, and the paper's three figures."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.outcome import Trace
from stoch_cbf_ros.report.motion import animation_data, paths_figure, positions
from stoch_cbf_ros.report.page import COLOURS, LEGEND_BESIDE, LIMIT_COLOUR, Page, new_figure
from stoch_cbf_ros.report.scene import Scene


def demo_page(
    verdict: tuple[str, bool],
    table: Sequence[Sequence[str]],
    traces: Mapping[str, Trace],
    scene: Scene,
) -> Page:
    paths = positions(traces)
    page = Page("stoch_cbf_ros demo")
    page.verdict(*verdict)
    page.paragraph(
        "Every controller meets the same noise. One run proves nothing about the risk: "
        "stoch-cbf evaluate measures it."
    )
    page.animation(traces, animation_data(traces, paths, scene))
    page.heading("Results")
    page.table(table[0], table[1:])
    page.heading("Paths")
    page.figure(paths_figure(paths, scene), "The true paths under each controller")
    page.heading("Deviation from the planner")
    page.paragraph("Over all robots together, smoothed over half a second.")
    deviations = {label: (t.times, _smoothed(t)) for label, t in traces.items()}
    figure = _over_time(deviations, "‖command − nominal‖")
    page.figure(figure, "How much each controller changes the command")
    page.heading("Closest approach")
    figure = _over_time(
        {label: (t.times, t.distances) for label, t in traces.items()}, "distance [m]"
    )
    axis = figure.axes[0]
    axis.axhline(
        scene.limit, color=LIMIT_COLOUR, linestyle="--", linewidth=1, label="safe distance"
    )
    axis.legend(**LEGEND_BESIDE)
    page.figure(figure, "The least true distance, over time")
    return page


def _smoothed(trace: Trace) -> Floats:
    window = max(min(round(0.5 * len(trace.times) / trace.times[-1]), len(trace.times)), 1)
    return np.convolve(np.nan_to_num(trace.deviations), np.ones(window) / window, "same")


def _over_time(curves: Mapping[str, tuple[Any, Any]], unit: str) -> Figure:
    figure, (axis,) = new_figure()
    colours = (COLOURS[6], COLOURS[2], *COLOURS[:2])
    for (label, (times, values)), colour in zip(curves.items(), colours, strict=False):
        axis.plot(times, values, label=label, color=colour, linewidth=1.1)
    axis.set(xlabel="time [s]", ylabel=unit)
    axis.legend(**LEGEND_BESIDE)
    return figure
