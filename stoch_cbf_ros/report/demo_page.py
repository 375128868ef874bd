"""The demo's page: an animation, and the paper's three figures."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from stoch_cbf_ros.arrays import Floats
from stoch_cbf_ros.report.page import COLOURS, LEGEND_BESIDE, LIMIT_COLOUR, Page, new_figure
from stoch_cbf_ros.report.scene import Scene
from stoch_cbf_ros.simulation.outcome import Trace

_MOST_FRAMES, _MOST_POINTS = 600, 60_000


def demo_page(
    verdict: tuple[str, bool],
    table: Sequence[Sequence[str]],
    traces: Mapping[str, Trace],
    scene: Scene,
) -> Page:
    paths = {label: _positions(trace) for label, trace in traces.items()}
    page = Page("stoch_cbf_ros demo")
    page.verdict(*verdict)
    page.paragraph(
        "Every controller meets the same noise. One run proves nothing about the risk: "
        "stoch-cbf evaluate measures it."
    )
    page.animation(traces, _animation(traces, paths, scene))
    page.heading("Results")
    page.table(table[0], table[1:])
    page.heading("Paths")
    page.figure(_paths(paths, scene), "The true paths under each controller")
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


def _positions(trace: Trace) -> Floats:
    """(time, robot, x and y)."""
    return np.array(trace.states)[:, :, 0, :2]


def _frame(paths: Mapping[str, Floats]) -> tuple[Floats, float]:
    """The centre and half-width of a square around all paths."""
    points = np.concatenate([path.reshape(-1, 2) for path in paths.values()])
    low, high = points.min(axis=0), points.max(axis=0)
    return 0.5 * (low + high), 0.58 * float((high - low).max()) + 1e-3


def _animation(
    traces: Mapping[str, Trace], paths: Mapping[str, Floats], scene: Scene
) -> dict[str, Any]:
    first = next(iter(traces.values()))
    frames = min(_MOST_FRAMES, max(_MOST_POINTS // len(first.states[0]), 20))
    stride = max(len(first.times) // frames, 1)
    centre, extent = _frame(paths)
    digits = 3 - int(np.log10(extent))
    runs = [
        {
            "frames": paths[label][::stride].round(digits).tolist(),
            "closest": [
                round(float(d), 3) if np.isfinite(d) else None
                for d in np.minimum.accumulate(trace.distances)[::stride]
            ],
        }
        for label, trace in traces.items()
    ]
    return {
        "runs": runs,
        "step": stride * first.times[-1] / len(first.times),
        "centre": centre.tolist(),
        "extent": extent,
        "radius": scene.radius,
        "limit": scene.limit,
        "segments": scene.segments.tolist(),
        "discs": scene.discs.tolist(),
    }


def _paths(paths: Mapping[str, Floats], scene: Scene) -> Figure:
    figure, axes = new_figure(
        height=0.4 + 11.0 / max(len(paths), 3), columns=len(paths), sharey=True
    )
    (x, y), extent = _frame(paths)
    for axis, (label, path) in zip(axes, paths.items(), strict=True):
        scene.draw(axis)
        axis.plot(path[::3, :, 0], path[::3, :, 1], linewidth=0.7)
        axis.plot(*path[0].T, "o", color="0.2", markersize=3)
        axis.set(title=label, xlabel="x [m]", aspect="equal")
        axis.set(xlim=(x - extent, x + extent), ylim=(y - extent, y + extent))
    axes[0].set_ylabel("y [m]")
    return figure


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
