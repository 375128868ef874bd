"""The look that all figures share."""

from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

# Okabe and Ito's colours, which the colour-blind can tell apart.
BLUE = "#0072b2"
GREEN = "#009e73"
ORANGE = "#e69f00"
VERMILION = "#d55e00"
PURPLE = "#cc79a7"
SKY_BLUE = "#56b4e9"
GREY = "#555555"
COLOURS = (BLUE, GREEN, ORANGE, VERMILION, PURPLE, SKY_BLUE, GREY)
LIMIT_COLOUR = "#c0340a"

WIDTH = 11.0  # of every figure [inch]


def new_figure(
    height: float = 3.2, columns: int = 1, rows: int = 1, **options: Any
) -> tuple[Figure, list[Axes]]:
    """Return a figure as wide as the page, and a flat list of its axes.

    Args:
        height: The figure's height [inch].
        columns: How many axes stand side by side. A single column leaves room for a legend.
        rows: How many axes stand above each other.
        **options: These go to matplotlib's `subplots`, such as `sharex=True`.
    """
    figure = Figure(figsize=(WIDTH, height))
    # The margins are fixed, because a layout engine would draw everything twice.
    figure.subplots_adjust(
        left=0.07,
        bottom=0.55 / height,
        right=0.83 if columns == 1 else 0.99,
        top=1.0 - 0.3 / height,
        wspace=0.06,
        hspace=0.1,
    )
    axes = list(figure.subplots(rows, columns, squeeze=False, **options).flat)
    for axis in axes:
        for side in ("top", "right"):
            axis.spines[side].set_visible(False)
        axis.grid(alpha=0.2)
    return figure, axes


def add_legend(axis: Axes) -> None:
    """Put the legend beside the axes, where it hides no data."""
    axis.legend(loc="upper left", bbox_to_anchor=(1.0, 1.0), frameon=False)


def add_limit(axis: Axes, level: float, label: str | None = None) -> None:
    """Draw a dashed horizontal line, at a level that should not be crossed."""
    axis.axhline(level, color=LIMIT_COLOUR, linestyle="--", linewidth=1, label=label)
