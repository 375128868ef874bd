"""The page of a replay."""

import re
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.mobile_robot.geometry.frames import applied
from stoch_cbf_ros.replay.findings import Encounter, Episodes, Findings
from stoch_cbf_ros.replay.series import Paths, Series
from stoch_cbf_ros.report.figures import (
    BLUE,
    GREEN,
    LIMIT_COLOUR,
    ORANGE,
    PURPLE,
    add_legend,
    add_limit,
    new_figure,
)
from stoch_cbf_ros.report.page import Page

_LARGEST_PLOTTED = 1e12  # a damaged number can be large enough to overflow an axis
_CLOSE_UP = 1.6  # the close-up shows this many times the distance to the nearest point


def replay_page(title: str, lines: Sequence[str], findings: Findings) -> Page:
    """Return the page that shows a recorded run, and where the filter would have stepped in.

    Args:
        title: The page's title.
        lines: The verdict, and then further paragraphs.
        findings: What the replay found.
    """
    verdict, *paragraphs = lines
    page = Page(title)
    page.verdict(verdict, good=findings.verdict == "safe")
    for paragraph in paragraphs:
        page.paragraph(paragraph)

    _add_figures(page, findings)
    _add_events(page, findings)
    _add_estimates(page, findings)
    if findings.suggestions:
        page.heading("Suggested parameters")
        page.paragraph("suggested.yaml, beside this page, is a complete config with these values.")
        rows = [[name, *suggestion] for name, suggestion in findings.suggestions.items()]
        page.table(["parameter", "value", "reason"], rows)
    return page


def _add_figures(page: Page, findings: Findings) -> None:
    if findings.closest is not None:
        page.heading("The closest approach")
        page.paragraph(
            f"The robot from above at {findings.min_clearance_time:.1f} s, facing right, with what "
            f"{findings.closest.source} showed then. The cross is the point behind the verdict."
        )
        page.figure(_close_up(findings.closest, findings.outline), "The outline and the obstacles")

    if findings.path.robots and len(findings.path):
        page.heading("Path and obstacles")
        page.paragraph("The run from above, by odometry or estimate. Drift smears the obstacles.")
        if len(findings.tracks):
            page.paragraph("An arrow shows how far a tracked mover goes in half a second.")
        page.figure(_path_figure(findings), "The recorded path")

    page.heading("Clearance and commands")
    page.paragraph(
        "The clearance is the distance that was left before contact, and the stand-off is the part "
        "of it that the filter keeps in hand. The nominal command is the recorded one, and the "
        "filtered command is what the filter would have sent in its place."
    )
    figure = _timeline_figure(findings)
    page.figure(figure, "Clearance, and nominal against filtered commands, over time")


def _add_events(page: Page, findings: Findings) -> None:
    page.heading("Interventions")
    page.paragraph(
        "When the filter did not pass the commands. A change is the length of the difference "
        "between the nominal command and the filtered one, with all components taken together."
    )
    units = dict.fromkeys(re.findall(r"\[(.+?)\]", " ".join(findings.command_labels)))
    change = f"largest change [{', '.join(units) or 'as the command'}]"
    _add_episodes(page, findings.interventions, ("status", "first reason", change))
    page.heading("Sensor dropouts")
    page.paragraph("When an input was silent, stale, blank or unusable.")
    _add_episodes(page, findings.dropouts, ("source", "cause"))


def _add_estimates(page: Page, findings: Findings) -> None:
    page.heading("The EKF's consistency")
    page.paragraph(
        f"{findings.consistency_note} About 1 is right. Above 1 the stated noise is too small, "
        "and below 1 it is larger than it need be."
    )
    ratios = [(name, f"{ratio:.3g}") for name, ratio in findings.consistency.items()]
    page.table(("input", "ratio [no unit]"), ratios)
    if findings.estimates:
        page.heading("Sensors, rates and delays")
        rows = [
            (label, f"{value:.3g}", meaning)
            for label, (value, meaning) in findings.estimates.items()
        ]
        page.table(("quantity", "estimate", "meaning"), rows)


def _close_up(closest: Encounter, outline: Floats) -> Figure:
    figure, (axis,) = new_figure(height=4.0)
    distance = np.hypot(*_plottable(closest.nearest[:2]))
    half_height = _CLOSE_UP * np.nanmax([distance, np.abs(outline).max(), 0.1])
    box = axis.get_position()
    half_width = (
        half_height * box.width * figure.get_figwidth() / box.height / figure.get_figheight()
    )
    points = _plottable(closest.points[:, :2]).T
    axis.plot(*points, ".", color="0.45", markersize=4, label="obstacles")
    _draw_robot(axis, outline, closest.nearest, np.eye(4))
    axis.set(xlim=(-half_width, half_width), ylim=(-half_height, half_height))
    axis.set(xlabel="ahead, x [m]", ylabel="to the left, y [m]")
    add_legend(axis)
    return figure


def _draw_robot(axis: Axes, outline: Floats, nearest: Floats, to_figure: Floats) -> None:
    """Draw the outline, its heading and the nearest point, which are given in the base frame."""
    to_figure = _plottable(to_figure)
    corners = applied(to_figure, np.column_stack([outline, np.zeros(len(outline))]))
    heading = applied(to_figure, np.array([[0.0, 0.0, 0.0], [outline[:, 0].max(), 0.0, 0.0]]))
    x, y, _ = _plottable(applied(to_figure, nearest))
    axis.fill(*corners[:, :2].T, facecolor=(GREEN + "30"), edgecolor=GREEN, label="robot's outline")
    axis.plot(*heading[:, :2].T, color=GREEN, linewidth=1)
    axis.plot(x, y, "x", color=LIMIT_COLOUR, markersize=9, markeredgewidth=2, label="nearest point")


def _path_figure(findings: Findings) -> Figure:
    figure, (axis,) = new_figure(height=5.5)
    if len(findings.obstacles):
        obstacles = _plottable(findings.obstacles).T
        axis.plot(*obstacles, ".", color="0.55", markersize=1.5, label="obstacles")
    if len(tracks := findings.tracks):
        arrows = [_plottable(tracks[name]) for name in ("x", "y", "vx", "vy")]
        axis.quiver(*arrows, color=PURPLE, angles="xy", scale_units="xy", scale=2, width=0.002)
        axis.plot(*arrows[:2], "o", color=PURPLE, markersize=3, label="tracked movers")
    x, y = map(_plottable, findings.path.coordinates())
    axis.plot(x, y, linewidth=1.2)
    axis.plot(x[0], y[0], "o", color="0.1", label="start")
    if findings.path.robots == 1:  # among several, we do not know which robot an event concerns
        was_changed = findings.commands["change"] > 0.0
        changed = _places_at(findings.path, findings.commands["time"][was_changed])
        axis.plot(*changed, ".", color=ORANGE, label="filter steps in")
        if (closest := findings.closest) is not None:
            _draw_robot(axis, findings.outline, closest.nearest, closest.to_world)
        elif len(findings.clearances):
            place = _places_at(findings.path, [findings.min_clearance_time])
            axis.plot(*place, "x", color=LIMIT_COLOUR, label="closest")
    axis.set_aspect("equal", "datalim")
    axis.set(xlabel="x [m]", ylabel="y [m]")
    add_legend(axis)
    return figure


def _places_at(path: Paths, times: ArrayLike) -> tuple[Floats, Floats]:
    """Return x and y [m] of the first robot at `times` [s]."""
    at = np.asarray(times, float)
    x, y = (np.interp(at, path["time"], _plottable(path[name])) for name in ("x0", "y0"))
    return x, y


def _timeline_figure(findings: Findings) -> Figure:
    figure, (clearance_axis, *command_axes) = new_figure(height=6.5, rows=3, sharex=True)
    _plot_clearance(clearance_axis, findings.clearances, findings.strays)
    for component, axis in enumerate(command_axes):
        _plot_command(axis, findings.commands, component)
        axis.set_ylabel(findings.command_labels[component])
    command_axes[-1].set_xlabel("time from the bag's start [s]")
    return figure


def _plot_clearance(axis: Axes, clearances: Series, strays: Series) -> None:
    times = clearances["time"]
    clearance = _plottable(clearances["clearance"])
    stand_off = _plottable(clearances["stand_off"])
    axis.plot(times, clearance, color=BLUE, linewidth=1, label="clearance")
    axis.plot(times, stand_off, color=ORANGE, linewidth=1, label="stand-off")
    if len(strays):
        shown = _plottable(strays["clearance"])
        axis.plot(strays["time"], shown, "+", color="0.3", label="stray returns")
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
