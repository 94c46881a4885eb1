import errno
import os

import pytest

from ieqframe.errors import InputError
from ieqframe.io.atomic import RESULTS, check_destination, write_bytes, writing


@pytest.mark.parametrize(
    ("fault", "raised"),
    [
        (KeyboardInterrupt(), KeyboardInterrupt),
        (OSError(errno.ENOSPC, os.strerror(errno.ENOSPC)), InputError),
    ],
)
def test_a_write_that_stops_leaves_the_earlier_file_and_nothing_else(tmp_path, fault, raised):
    (path := tmp_path / "r.nc").write_text("earlier")
    with pytest.raises(raised), writing(path) as temporary:
        temporary.write_text("half")
        raise fault
    assert path.read_text() == "earlier"
    assert list(tmp_path.iterdir()) == [path]


def test_a_link_and_the_permissions_survive(tmp_path):
    (target := tmp_path / "target.nc").write_text("earlier")
    target.chmod(0o640)
    (link := tmp_path / "link.nc").symlink_to(target)
    write_bytes(link, b"later")
    assert link.is_symlink()
    assert (target.read_text(), target.stat().st_mode & 0o777) == ("later", 0o640)


@pytest.mark.parametrize(
    ("name", "complaint"),
    [
        ("r.txt", "must end in .nc or .csv"),
        ("none/r.nc", "no folder"),
        (".", "is a folder"),
        ("r" * 300 + ".nc", "too long"),
    ],
)
def test_a_bad_destination_is_refused(tmp_path, name, complaint):
    with pytest.raises(InputError, match=complaint):
        check_destination(tmp_path / name, RESULTS)
