from types import SimpleNamespace

import numpy as np
import pytest

from stoch_cbf_ros.mobile_robot.sources.cloud_message import read_points

POINTS = np.arange(18.0).reshape(2, 3, 3)


def message(kind, offsets, step, padding=0, cut=0):
    """Return `POINTS` as two rows of a cloud, with `padding` bytes after each row."""
    row_step = 3 * step + padding
    data = bytearray(2 * row_step)
    fields = []
    for axis, (name, offset) in enumerate(zip("xyz", offsets, strict=True)):
        np.ndarray((2, 3), kind, data, offset, (row_step, step))[:] = POINTS[..., axis]
        fields.append(SimpleNamespace(name=name, offset=offset, datatype=7 + (kind[2] == "8")))
    return SimpleNamespace(
        height=2,
        width=3,
        fields=fields,
        point_step=step,
        row_step=row_step,
        is_bigendian=kind[0] == ">",
        data=data[: len(data) - cut],
    )


@pytest.mark.parametrize(
    "layout, is_copied",
    [
        (("<f4", (0, 4, 8), 12), False),
        (("<f4", (0, 4, 8), 32), False),
        (("<f4", (0, 4, 8), 22), True),
        (("<f4", (0, 4, 8), 16, 8), True),
        (("<f4", (0, 4, 8), 16, 0, 4), True),
        (("<f4", (4, 8, 12), 16), True),
        (("<f4", (8, 4, 0), 16), True),
        ((">f4", (0, 4, 8), 16), True),
        (("<f8", (0, 8, 16), 24), True),
    ],
    ids=str,
)
def test_every_layout_gives_the_same_points_and_the_usual_one_is_not_copied(layout, is_copied):
    cloud = message(*layout)
    points = read_points(cloud)
    np.testing.assert_array_equal(points[:, :3], POINTS.reshape(-1, 3))
    assert np.shares_memory(points, np.frombuffer(cloud.data, np.uint8)) != is_copied
