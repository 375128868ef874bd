"""Files are replaced all together, or not at all."""

import os

import pytest

from stoch_cbf_ros.core.files import needing_room, replace_files

from support.bag_files import file_contents
from support.disks import room_for


def writing(size):
    return lambda draft: draft.write_bytes(bytes(size))


def test_a_file_that_does_not_fit_is_named_and_none_is_replaced(tmp_path):
    for name in ("small", "large"):
        (tmp_path / name).write_text("earlier")
    before = file_contents(tmp_path)
    writers = {tmp_path / "small": writing(10), tmp_path / "large": writing(5000)}

    with pytest.raises(OSError) as caught, needing_room("elsewhere"), room_for(1000):
        replace_files(writers)

    assert str(caught.value) == f"cannot write {tmp_path / 'large'}: File too large"
    assert file_contents(tmp_path) == before


def test_a_new_file_gets_its_folder_and_the_usual_permissions(tmp_path):
    """A cache that root has warmed must be readable by the robot's user."""
    path = tmp_path / "folder/file"
    umask = os.umask(0o022)
    try:
        replace_files({path: writing(3)})
    finally:
        os.umask(umask)
    assert file_contents(tmp_path) == {path: bytes(3)}
    assert path.stat().st_mode & 0o777 == 0o644


def test_another_error_is_not_blamed_on_the_disk(tmp_path):
    with pytest.raises(FileNotFoundError), needing_room(tmp_path):
        (tmp_path / "absent").read_bytes()
