"""What all subcommands share: their options, and where their words and files go."""

import argparse
import contextlib
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import count
from pathlib import Path
from typing import Any

from rich.console import Console
from rich.progress import Progress, TimeElapsedColumn
from rich.table import Table

from stoch_cbf_ros.core.errors import InputError, printable
from stoch_cbf_ros.core.schema import Config
from stoch_cbf_ros.loading import load_config, parse_overrides


@dataclass
class Answer:
    """A subcommand's result: `data` for `--json`, otherwise `table` and `lines` for people."""

    data: dict[str, Any]
    lines: list[str]
    table: Sequence[Sequence[str]] = field(default_factory=list)  # the first row is the header
    violation: bool = False

    def show(self) -> None:
        console = Console(markup=False, highlight=False, emoji=False)
        if not console.is_terminal:
            console.width = 200
        if self.table:
            table = Table(*self.table[0], box=None, pad_edge=False)
            for row in self.table[1:]:
                table.add_row(*map(printable, row))
            console.print(table, "")
        for line in self.lines:
            console.print(printable(line), soft_wrap=True)


def overrides(arguments: argparse.Namespace) -> dict[str, Any]:
    values: dict[str, Any] = dict(parse_overrides(arguments.set))
    if arguments.seed is not None:
        values["seed"] = arguments.seed
    return values


def configured(arguments: argparse.Namespace, **defaults: Any) -> Config:
    """The config argument with `defaults`, `--set` and `--seed` on top."""
    return load_config(arguments.config, {**defaults, **overrides(arguments)})


def output_folder(arguments: argparse.Namespace) -> Path:
    folder = Path(arguments.out or "out")
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"--out {folder}: {error.strerror}") from None
    return folder


def output_file(arguments: argparse.Namespace, name: str) -> Path:
    """A path for `name`, numbered rather than overwrite an earlier result."""
    path = output_folder(arguments) / name
    return path if arguments.overwrite else unused(path)


def unused(path: Path) -> Path:
    numbered = (path.with_stem(f"{path.stem}-{n}") if n > 1 else path for n in count(1))
    return next(candidate for candidate in numbered if not candidate.exists())


@contextlib.contextmanager
def progress_bar(description: str, total: float) -> Iterator[Callable[[float], None]]:
    """Yields a function that takes the amount done. Off a terminal it writes a line per tenth."""
    console = Console(stderr=True)
    columns = (*Progress.get_default_columns(), TimeElapsedColumn())
    with Progress(
        *columns, console=console, transient=True, disable=not console.is_terminal
    ) as bar:
        task, shown, said = bar.add_task(description, total=total), 0, 0

        def advance(done: float) -> None:
            nonlocal shown, said
            if (permille := int(1000 * done / (total or 1))) == shown:
                return
            shown = permille
            bar.update(task, completed=done)
            if bar.disable and permille // 100 > said and (bar.tasks[0].elapsed or 0.0) > 1.0:
                said = permille // 100
                console.print(f"{description}: {10 * said} %", highlight=False)

        yield advance


def number(value: float, digits: int = 2) -> str:
    return f"{value:.{digits}f}" if math.isfinite(value) else "–"
