"""Where a replay's files go, so that they harm neither the bag nor earlier results."""

import argparse
import shutil
from pathlib import Path

from stoch_cbf_ros.cli.options import DEFAULT_FOLDER, unused_path
from stoch_cbf_ros.core.errors import InputError

COMMANDS = "commands.csv"
REPORT = "report.html"
SUGGESTED = "suggested.yaml"
BAG = "filtered"  # a folder, which is written only with --write-bag


def output_folder(arguments: argparse.Namespace, bag: Path) -> Path:
    """Return the folder for the results of replaying `bag`. It need not exist yet.

    Raises:
        InputError: A result would go into the bag, or would replace a file without `--overwrite`.
    """
    folder = Path(arguments.out or DEFAULT_FOLDER / "replay")
    if not (arguments.out or arguments.overwrite):
        folder = unused_path(folder)

    targets = {name: folder.resolve() / name for name in (COMMANDS, REPORT, SUGGESTED, BAG)}
    if any(_overlap(bag.resolve(), target) for target in targets.values()):
        raise InputError(
            f"the output would go into the bag; choose another folder than {folder} with --out"
        )
    if not arguments.write_bag:
        del targets[BAG]
    for target in targets.values():
        if target.exists() and not arguments.overwrite:
            raise InputError(f"{target} exists; choose another --out, or give --overwrite")
    return folder


def move_outputs(scratch: Path, folder: Path) -> None:
    """Put everything that is in `scratch` into `folder`, over any files of the same names."""
    folder.mkdir(parents=True, exist_ok=True)
    for item in scratch.iterdir():
        if item.is_dir():
            shutil.copytree(item, folder / item.name, dirs_exist_ok=True)
        else:
            shutil.move(item, folder / item.name)


def _overlap(one: Path, other: Path) -> bool:
    return one.is_relative_to(other) or other.is_relative_to(one)
