"""What the readers of damaged mcap and ROS 1 files share.

rosbags needs the index at the end of a file, and a recorder that was killed has not written one.
These readers walk a file from its start instead, and stop at the first damage.
"""

import bz2
import io
import struct
from typing import Any, BinaryIO

import lz4.frame

from stoch_cbf_ros.replay.bags.compression import zstd

MOST_BYTES = 1 << 30  # in one record or chunk, whatever a damaged length claims
# The errors that damage raises in these readers and in the decompressors.
DAMAGE = (struct.error, ValueError, KeyError, EOFError, OSError, RuntimeError, zstd.ZstdError)
_DECOMPRESSORS: dict[str, Any] = {
    "zstd": zstd.ZstdDecompressor,
    "lz4": lz4.frame.LZ4FrameDecompressor,
    "bz2": bz2.BZ2Decompressor,
}


def read_at_most(file: BinaryIO, size: int) -> bytes:
    """Read `size` bytes, or fewer if the file ends or `size` is beyond belief."""
    return file.read(min(size, MOST_BYTES))


def read_sized(file: BinaryIO) -> bytes:
    """Read a length of four bytes, and then that many bytes. At the file's end, return none."""
    return read_at_most(file, int.from_bytes(file.read(4), "little"))


def decompressed(compression: str, data: bytes) -> BinaryIO:
    """Return the contents of a chunk as a file. If `data` was cut short, so are the contents."""
    if compression in ("", "none"):
        return io.BytesIO(data)
    return io.BytesIO(_DECOMPRESSORS[compression]().decompress(data, MOST_BYTES))
