"""What a subcommand prints: its answer, and its progress on the way there."""

import contextlib
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

from rich.console import Console
from rich.progress import Progress, TimeElapsedColumn
from rich.table import Table

from stoch_cbf_ros.core.errors import printable

_WIDTH_OFF_TERMINAL = 200  # so that a table in a file or a pipe is not folded [characters]
_QUIET_TIME = 1.0  # a job logs no progress before it has taken this long [s]


@dataclass
class Answer:
    """A subcommand's result, both for programs and for people.

    Attributes:
        data: The object that `--json` prints.
        lines: The sentences that are printed otherwise.
        table: A table to print above those, with the header as the first row. It may be empty.
        violation: Whether the check found a violation, which makes the exit status 1.
    """

    data: dict[str, Any]
    lines: list[str]
    table: Sequence[Sequence[str]] = field(default_factory=list)
    violation: bool = False

    def show(self) -> None:
        """Print the table and the lines to standard output."""
        console = Console(markup=False, highlight=False, emoji=False)
        if not console.is_terminal:
            console.width = _WIDTH_OFF_TERMINAL
        if self.table:
            header, *rows = self.table
            table = Table(*header, box=None, pad_edge=False)
            for row in rows:
                table.add_row(*map(printable, row))
            console.print(table, "")
        for line in self.lines:
            console.print(printable(line), soft_wrap=True)


def number(value: float, decimals: int = 2) -> str:
    """Return `value` as text for a table, with a dash for NaN and infinity."""
    return f"{value:.{decimals}f}" if math.isfinite(value) else "–"


@contextlib.contextmanager
def progress_bar(description: str, total: float) -> Iterator[Callable[[float], None]]:
    """Show a job's progress on standard error: as a bar, or off a terminal as a line per tenth.

    Yields:
        A function that takes how much of `total` is done. It is cheap enough to call very often.
    """
    console = Console(stderr=True)
    columns = (*Progress.get_default_columns(), TimeElapsedColumn())
    bar = Progress(*columns, console=console, transient=True, disable=not console.is_terminal)
    task = bar.add_task(description, total=total)
    shown_thousandths = 0
    logged_tenths = 0

    def advance(done: float) -> None:
        nonlocal shown_thousandths, logged_tenths
        thousandths = int(1000 * done / (total or 1))
        if thousandths == shown_thousandths:
            return
        shown_thousandths = thousandths
        bar.update(task, completed=done)
        tenths = thousandths // 100
        elapsed = bar.tasks[task].elapsed or 0.0
        if bar.disable and tenths > logged_tenths and elapsed > _QUIET_TIME:
            logged_tenths = tenths
            console.print(f"{description}: {10 * tenths} %", highlight=False)

    with bar:
        yield advance
