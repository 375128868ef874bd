"""The page of a replay."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.replay.findings import Episodes, Findings
from stoch_cbf_ros.replay.series import Paths, Series
from stoch_cbf_ros.report.figures import (
    BLUE,
    LIMIT_COLOUR,
    ORANGE,
    add_legend,
    add_limit,
    new_figure,
)
from stoch_cbf_ros.report.page import Page

_LARGEST_PLOTTED = 1e12  # a damaged command can be large enough to overflow an axis


def replay_page(title: str, lines: Sequence[str], findings: Findings, suggested: str) -> Page:
    """Return the page that shows a recorded run, and where the filter would have stepped in.

    Args:
        title: The page's title.
        lines: The verdict, and then further paragraphs.
        findings: What the replay found.
        suggested: The text of the suggested parameter file.
    """
    verdict, *paragraphs = lines
    page = Page(title)
    page.verdict(verdict, good=not findings.violated)
    for paragraph in paragraphs:
        page.paragraph(paragraph)

    if findings.path.robots and len(findings.path):
        page.heading("Path and obstacles")
        page.figure(_path_figure(findings), "The recorded path, by odometry or estimate")

    page.heading("Clearance and commands")
    figure = _timeline_figure(findings)
    page.figure(figure, "Clearance, and nominal against filtered commands, over time")

    page.heading("Interventions")
    _add_episodes(page, findings.interventions, ("status", "first reason", "largest change"))
    page.heading("Sensor dropouts")
    _add_episodes(page, findings.dropouts, ("source", "cause"))

    page.heading("The EKF's consistency")
    page.paragraph(
        f"{findings.consistency_note} About 1 is right; above 1, the stated noise is too small."
    )
    page.table(("input", "ratio"), _labelled_rows(findings.consistency))

    if findings.estimates:
        page.heading("Rates, delays and noise")
        page.table(("quantity", "estimate"), _labelled_rows(findings.estimates))
        page.heading("Suggested config")
        page.code(suggested)
    return page


def _path_figure(findings: Findings) -> Figure:
    figure, (axis,) = new_figure(height=5.5)
    if len(findings.obstacles):
        axis.plot(*findings.obstacles.T, ".", color="0.55", markersize=1.5, label="obstacles")
    x, y = findings.path.coordinates()
    axis.plot(x, y, linewidth=1.2)
    axis.plot(x[0], y[0], "o", color="0.1", label="start")
    if findings.path.robots == 1:  # among several, we do not know which robot an event concerns
        was_changed = findings.commands["change"] > 0.0
        changed = _places_at(findings.path, findings.commands["time"][was_changed])
        closest = _places_at(findings.path, [findings.min_clearance_time])
        axis.plot(*changed, ".", color=ORANGE, label="filter steps in")
        axis.plot(*closest, "x", color=LIMIT_COLOUR, label="closest")
    axis.set_aspect("equal", "datalim")
    axis.set(xlabel="x [m]", ylabel="y [m]")
    add_legend(axis)
    return figure


def _places_at(path: Paths, times: ArrayLike) -> tuple[Floats, Floats]:
    """Return x and y [m] of the first robot at `times` [s]."""
    at = np.asarray(times, float)
    return np.interp(at, path["time"], path["x0"]), np.interp(at, path["time"], path["y0"])


def _timeline_figure(findings: Findings) -> Figure:
    figure, (clearance_axis, *command_axes) = new_figure(height=6.5, rows=3, sharex=True)
    _plot_clearance(clearance_axis, findings.clearances)
    for component, axis in enumerate(command_axes):
        _plot_command(axis, findings.commands, component)
        axis.set_ylabel(findings.command_labels[component])
    command_axes[-1].set_xlabel("time from the bag's start [s]")
    return figure


def _plot_clearance(axis: Axes, clearances: Series) -> None:
    times = clearances["time"]
    axis.plot(times, clearances["clearance"], color=BLUE, linewidth=1, label="clearance")
    axis.plot(times, clearances["stand_off"], color=ORANGE, linewidth=1, label="stand-off")
    add_limit(axis, 0.0, "contact")
    axis.set_ylabel("clearance [m]")
    add_legend(axis)


def _plot_command(axis: Axes, commands: Series, component: int) -> None:
    times = commands["time"]
    nominal = _plottable(commands[f"nominal_{component}"])
    filtered = _plottable(commands[f"filtered_{component}"])
    axis.step(times, nominal, where="post", color="0.7", linewidth=3, label="nominal")
    axis.step(times, filtered, where="post", color=BLUE, linewidth=1, label="filtered")
    add_legend(axis)


def _plottable(values: Floats) -> Floats:
    return np.where(np.abs(values) < _LARGEST_PLOTTED, values, np.nan)


def _add_episodes(page: Page, episodes: Episodes, columns: Sequence[str]) -> None:
    """Add a table. `columns` head the episodes' kind, cause and, if there is a third, size."""
    if not episodes.count:
        page.paragraph("None.")
        return
    if episodes.count > len(episodes.listed):
        page.paragraph(f"The first {len(episodes.listed)} of {episodes.count}.")
    header = ("from [s]", "to [s]", *columns)
    rows = [
        (f"{each.start:.2f}", f"{each.end:.2f}", each.kind, each.cause, f"{each.size:.3g}")
        for each in episodes.listed
    ]
    page.table(header, [row[: len(header)] for row in rows])


def _labelled_rows(values: Mapping[str, float]) -> list[tuple[str, str]]:
    return [(label, f"{value:.3g}") for label, value in values.items()]
