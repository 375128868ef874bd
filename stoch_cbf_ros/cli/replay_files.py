"""Where a replay's files go, so that they harm neither the bag nor earlier results.

The report ends with a comment that lists a digest of each file that was written with it. So a later
replay can tell which files are its predecessor's, and which the user has added or edited.
"""

import argparse
import contextlib
import hashlib
import os
import re
import shutil
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from stoch_cbf_ros.cli.options import DEFAULT_FOLDER, unused_path
from stoch_cbf_ros.core.errors import InputError
from stoch_cbf_ros.core.files import replace_files

COMMANDS = "commands.csv"
REPORT = "report.html"
SUGGESTED = "suggested.yaml"
BAG = "filtered"  # a folder, which is written only with --write-bag
_NAMES = (COMMANDS, REPORT, SUGGESTED, BAG)

_RECEIPT = re.compile(rb"<!-- written with this page:([0-9a-f ]*) -->\s*$")
_CHUNK = 1 << 20  # [bytes]


def output_folder(arguments: argparse.Namespace, bag: Path) -> Path:
    """Return the folder for the results of replaying `bag`. It need not exist yet.

    Raises:
        InputError: A result would go into the bag, or would replace a file without `--overwrite`.
    """
    folder = Path(arguments.out or DEFAULT_FOLDER / "replay")
    if not (arguments.out or arguments.overwrite):
        folder = unused_path(folder)

    targets = {name: folder.resolve() / name for name in _NAMES}
    if any(_overlap(bag.resolve(), target) for target in targets.values()):
        raise InputError(
            f"the output would go into the bag; choose another folder than {folder} with --out"
        )
    if not arguments.write_bag:
        del targets[BAG]
    for name, target in targets.items():
        if target.exists() and not arguments.overwrite:
            raise InputError(f"{target} exists; choose another --out, or give --overwrite")
        if target.exists() and target.is_dir() != (name == BAG):
            raise InputError(f"{target} is in the way of a result; choose another --out")
    return folder


def move_outputs(scratch: Path, folder: Path, config: str | None) -> list[str]:
    """Put the results that are in `scratch` into `folder`, in place of an earlier replay's.

    Args:
        scratch: Holds the new results, among them the report.
        folder: Where they go. Files of the same names are replaced. Any other file is removed only
            if the earlier replay wrote it, and it has not changed since.
        config: The config file that this replay read, if any. It is never removed or replaced: a
            result of the same name gets a number instead.

    Returns:
        A warning for each file that is left, and that could be taken for a result of this replay.

    Raises:
        OSError: There is no room for the new results beside the earlier ones, which are kept.
    """
    new_files = list(_results_in(scratch))
    digests = [_digest(scratch, file) for file in new_files if file.name != REPORT]
    with (scratch / REPORT).open("a", encoding="utf-8") as report:
        report.write(f"\n<!-- written with this page: {' '.join(digests)} -->\n")

    earlier_digests = _receipt(folder / REPORT)
    obsolete = []
    warnings = []
    for file in sorted(set(_results_in(folder)) - set(new_files)):
        path = folder / file
        is_protected = _is_config(path, config) or path.is_symlink()
        if not is_protected and _digest(folder, file) in earlier_digests:
            obsolete.append(path)
        else:
            warnings.append(f"{path} is not from this replay, and was left as it is")

    moves = {}
    for file in new_files:
        target = folder / file
        if _is_config(target, config):
            target = unused_path(target)
            warnings.append(f"{config} is this replay's config, so the new one is {target}")
        moves[target] = partial(shutil.move, scratch / file)
    try:
        replace_files(moves)
        for path in obsolete:
            path.unlink()
    finally:
        if earlier_digests or (scratch / BAG).exists():
            with contextlib.suppress(OSError):  # it goes only if it is empty
                (folder / BAG).rmdir()
    return warnings


def _is_config(path: Path, config: str | None) -> bool:
    return config is not None and Path(config).expanduser().resolve() == path.resolve()


def _results_in(folder: Path) -> Iterator[Path]:
    """Yield the files that stand where a replay puts its results, relative to `folder`."""
    for name in _NAMES:
        path = folder / name
        if path.is_dir() and not path.is_symlink():
            yield from (file.relative_to(folder) for file in path.iterdir() if file.is_file())
        elif path.is_file():
            yield Path(name)


def _digest(folder: Path, file: Path) -> str:
    """Return a digest of a file's contents, and of its name within `folder`."""
    digest = hashlib.sha256(os.fsencode(file))
    with (folder / file).open("rb") as stream:
        while chunk := stream.read(_CHUNK):
            digest.update(chunk)
    return digest.hexdigest()


def _receipt(report: Path) -> list[str]:
    """Return the digests that an earlier report lists. There are none if it is not ours."""
    match = _RECEIPT.search(report.read_bytes()) if report.is_file() else None
    return match[1].decode().split() if match else []


def _overlap(one: Path, other: Path) -> bool:
    return one.is_relative_to(other) or other.is_relative_to(one)
