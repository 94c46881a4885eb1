"""Files that appear whole or not at all."""

import os
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from ieqframe.errors import InputError

RESULTS = (".nc", ".csv")
PLOTS = (".png", ".svg", ".pdf")


def check_destination(path: str | Path | None, extensions: Sequence[str] = ()) -> None:
    """Refuse a file that plainly cannot be written, before any work is spent on it."""
    if path is None:
        return
    target = Path(os.path.realpath(path))
    try:
        faults = {
            "it is a folder": target.is_dir(),
            f"its name must end in {' or '.join(extensions)}": extensions
            and Path(path).suffix.lower() not in extensions,
            "it is not an ordinary file": target.exists() and not target.is_file(),
            f"there is no folder {Path(path).parent}": not target.parent.is_dir(),
            "its folder is read-only": not os.access(target.parent, os.W_OK | os.X_OK),
            "it is read-only": target.exists() and not os.access(target, os.W_OK),
        }
    except OSError as error:
        raise _refusal(path, error) from error
    for fault, found in faults.items():
        if found:
            raise InputError(f"Cannot write {path}: {fault}.")


@contextmanager
def writing(path: str | Path) -> Iterator[Path]:
    """Give a temporary path to write, which replaces `path` only if the block ends well.

    It lies in the same folder, is hidden, and ends in ".part". A failure to write is an `InputError`.
    """
    check_destination(path)
    target = Path(os.path.realpath(path))  # through a link, not over it
    temporary = target.with_name(f".{target.name[:40]}.{os.urandom(6).hex()}.part")
    try:
        yield temporary
        with temporary.open("rb+") as file:
            os.fsync(file.fileno())
        with suppress(OSError):
            shutil.copymode(target, temporary)
        temporary.replace(target)
    except OSError as error:
        raise _refusal(path, error) from error
    finally:
        with suppress(OSError):
            temporary.unlink()


def write_bytes(path: str | Path, content: bytes) -> None:
    with writing(path) as temporary:
        temporary.write_bytes(content)


def _refusal(path: str | Path, error: OSError) -> InputError:
    return InputError(f"Cannot write {path}: {(error.strerror or str(error)).lower()}.")
