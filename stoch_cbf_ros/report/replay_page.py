"""The page of a replay."""

from collections.abc import Sequence

import numpy as np

from stoch_cbf_ros.replay.findings import Episodes, Findings
from stoch_cbf_ros.report.page import COLOURS, LEGEND_BESIDE, LIMIT_COLOUR, Page, new_figure

OPEN_LOOP = (
    "Replay is open loop: the recorded robot did not obey the filtered commands. It shows where "
    "the filter would have stepped in, not where the robot would then have gone."
)


def replay_page(title: str, lines: Sequence[str], findings: Findings, suggested: str) -> Page:
    """The first line is the verdict."""
    page = Page(title)
    page.verdict(lines[0], findings.min_clearance >= 0.0)
    for line in lines[1:]:
        page.paragraph(line)
    if findings.path.lines.shape[1] > 1 and len(findings.path.lines):
        page.heading("Path and obstacles")
        _add_path(page, findings)

    page.heading("Clearance and commands")
    figure, (clearance, *components) = new_figure(height=6.5, rows=3, sharex=True)
    times, values, stand_offs = findings.clearances.lines.T
    clearance.plot(times, values, color=COLOURS[0], linewidth=1, label="clearance")
    clearance.plot(times, stand_offs, color=COLOURS[2], linewidth=1, label="stand-off")
    clearance.axhline(0.0, color=LIMIT_COLOUR, linestyle="--", linewidth=1, label="contact")
    clearance.set_ylabel("clearance [m]")
    clearance.legend(**LEGEND_BESIDE)
    commands = np.where(np.abs(findings.commands.lines) < 1e12, findings.commands.lines, np.nan)
    for index, axis in enumerate(components):
        axis.step(
            commands[:, 0],
            commands[:, 2 + index],
            where="post",
            color="0.7",
            linewidth=3,
            label="nominal",
        )
        axis.step(
            commands[:, 0],
            commands[:, 4 + index],
            where="post",
            color=COLOURS[0],
            linewidth=1,
            label="filtered",
        )
        axis.set_ylabel(findings.command_labels[index])
        axis.legend(**LEGEND_BESIDE)
    components[-1].set_xlabel("time from the bag's start [s]")
    page.figure(figure, "Clearance, and nominal against filtered commands, over time")

    _add_episodes(
        page, "Interventions", findings.interventions, ("status", "first reason", "largest change")
    )
    _add_episodes(page, "Sensor dropouts", findings.dropouts, ("source", "cause"))
    page.heading("The EKF's consistency")
    page.paragraph(
        f"{findings.consistency_note} About 1 is right; above 1, the stated noise is too small."
    )
    page.table(
        ("input", "ratio"), [(name, f"{ratio:.3g}") for name, ratio in findings.consistency.items()]
    )
    if findings.estimates:
        page.heading("Rates, delays and noise")
        page.table(
            ("quantity", "estimate"),
            [(name, f"{value:.3g}") for name, value in findings.estimates.items()],
        )
        page.heading("Suggested config")
        page.code(suggested)
    return page


def _add_path(page: Page, findings: Findings) -> None:
    figure, (axis,) = new_figure(height=5.5)
    path = findings.path.lines
    if len(findings.obstacles):
        axis.plot(*findings.obstacles.T, ".", color="0.55", markersize=1.5, label="obstacles")
    axis.plot(path[:, 1::2], path[:, 2::2], linewidth=1.2)
    axis.plot(path[0, 1::2], path[0, 2::2], "o", color="0.1", label="start")
    if path.shape[1] == 3:
        changed = findings.commands.lines[findings.commands.lines[:, 1] < 0.0, 0]
        for times, style, colour, label in (
            (changed, ".", COLOURS[2], "filter steps in"),
            ([findings.min_clearance_time], "x", LIMIT_COLOUR, "closest"),
        ):
            x, y = (np.interp(times, path[:, 0], path[:, column]) for column in (1, 2))
            axis.plot(x, y, style, color=colour, label=label)
    axis.set_aspect("equal", "datalim")
    axis.set(xlabel="x [m]", ylabel="y [m]")
    axis.legend(**LEGEND_BESIDE)
    page.figure(figure, "The recorded path, by odometry or estimate")


def _add_episodes(page: Page, title: str, episodes: Episodes, columns: Sequence[str]) -> None:
    page.heading(title)
    if not episodes.count:
        page.paragraph("None.")
        return
    if episodes.count > len(episodes.listed):
        page.paragraph(f"The first {len(episodes.listed)} of {episodes.count}.")
    rows = [
        (f"{e.start:.2f}", f"{e.end:.2f}", e.kind, e.cause, f"{e.size:.3g}")
        for e in episodes.listed
    ]
    page.table(("from [s]", "to [s]", *columns), [row[: 2 + len(columns)] for row in rows])
