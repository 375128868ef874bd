"""Acts on the flags that all subcommands share: which config to use, and where files go."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING, Any

from stoch_cbf_ros.core.errors import InputError
from stoch_cbf_ros.core.schema import Config
from stoch_cbf_ros.loading import load_config, parse_overrides

if TYPE_CHECKING:
    from stoch_cbf_ros.report.page import Page

DEFAULT_FOLDER = Path("out")


def overrides(arguments: argparse.Namespace) -> dict[str, Any]:
    """Return the parameters that `--set` and `--seed` give, by name."""
    values: dict[str, Any] = dict(parse_overrides(arguments.set))
    if arguments.seed is not None:
        values["seed"] = arguments.seed
    return values


def chosen_config(arguments: argparse.Namespace, **changes: Any) -> Config:
    """Load the config argument. `changes` override the file, and the user's flags override both."""
    return load_config(arguments.config, {**changes, **overrides(arguments)})


def make_output_folder(arguments: argparse.Namespace) -> Path:
    """Make and return the folder of `--out`. Call it first, so that a bad one wastes no work."""
    folder = Path(arguments.out or DEFAULT_FOLDER)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"--out {folder}: {error.strerror}") from None
    return folder


def write_page(page: "Page", path: Path, overwrite: bool) -> Path:
    """Write `page`, and return its path. Unless `overwrite`, a name that is taken gets a number.

    The name is chosen only now, because another command may have taken one in the meantime.
    """
    if not overwrite:
        path = unused_path(path)
    page.write(path)
    return path


def unused_path(path: Path) -> Path:
    """Return the first of `demo.html`, `demo-2.html`, `demo-3.html`, … that does not exist."""
    candidate = path
    number = 1
    while candidate.exists():
        number += 1
        candidate = path.with_stem(f"{path.stem}-{number}")
    return candidate
