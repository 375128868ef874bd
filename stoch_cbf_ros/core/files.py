"""Writes files so that a full disk or a power loss leaves the earlier ones whole."""

import contextlib
import errno
import os
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path

_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


def replace_files(writers: Mapping[Path, Callable[[Path], object]]) -> None:
    """Write files, and any folders for them. None takes its place until all are on the disk.

    Args:
        writers: For each file, a function that writes its contents to the path that it is given.
            A link at the file's place is replaced, and not written through.

    Raises:
        OSError: A file could not be written.
    """
    drafts = {path: path.with_name(f".{path.name}.{os.urandom(6).hex()}") for path in writers}
    try:
        for path, write in writers.items():
            with needing_room(path):
                path.parent.mkdir(parents=True, exist_ok=True)
                write(drafts[path])
                with drafts[path].open("rb") as draft:
                    os.fsync(draft.fileno())  # some file systems admit only now that they are full
        # A new name may need room in its folder, so those come before anything is replaced.
        for path in sorted(drafts, key=os.path.lexists):
            with needing_room(path):
                drafts[path].replace(path)
    finally:
        for leftover in drafts.values():
            with contextlib.suppress(OSError):
                leftover.unlink()


@contextlib.contextmanager
def needing_room(place: Path | str) -> Iterator[None]:
    """If a disk fills up within the block, name `place` in the error. A failed write names none."""
    try:
        yield
    except OSError as error:
        if error.errno not in _NO_ROOM:
            raise
        # Without its number, the error passes any outer block unchanged.
        raise OSError(f"cannot write {place}: {error.strerror}") from error
