"""Acts on the flags that all subcommands share: which config to use, and where files go."""

import argparse
from pathlib import Path
from typing import Any

from stoch_cbf_ros.core.errors import InputError
from stoch_cbf_ros.core.schema import Config
from stoch_cbf_ros.loading import load_config, parse_overrides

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


def output_file(arguments: argparse.Namespace, name: str) -> Path:
    """Make the folder of `--out`, and return a path in it for the file `name`.

    Without `--overwrite`, the name gets a number rather than replace an earlier result.
    """
    folder = Path(arguments.out or DEFAULT_FOLDER)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"--out {folder}: {error.strerror}") from None
    return folder / name if arguments.overwrite else unused_path(folder / name)


def unused_path(path: Path) -> Path:
    """Return the first of `demo.html`, `demo-2.html`, `demo-3.html`, … that does not exist."""
    candidate = path
    number = 1
    while candidate.exists():
        number += 1
        candidate = path.with_stem(f"{path.stem}-{number}")
    return candidate
