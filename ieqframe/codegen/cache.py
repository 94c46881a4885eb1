"""Compiled kernels on disk: one archive for each, with checksums, written in one step.

A process unpacks an entry into a folder of its own, so it never meets another's half-written files. The cache
is only a short cut: an entry that is damaged or cannot be written costs a compilation and nothing else.
"""

import hashlib
import os
import tempfile
import zipfile
from contextlib import suppress
from pathlib import Path


def entry(key: str) -> Path:
    """The archive for a key, under IEQFRAME_CACHE or else the user's cache folder."""
    from platformdirs import user_cache_path

    folder = Path(os.environ.get("IEQFRAME_CACHE") or user_cache_path("ieqframe")).expanduser()
    return folder / "kernels" / f"{hashlib.sha256(key.encode()).hexdigest()[:32]}.zip"


def restore(archive: Path, folder: Path) -> None:
    """Unpack all of an entry's files if all of them are whole, and otherwise none."""
    try:
        with zipfile.ZipFile(archive) as packed:
            files = {Path(name).name: packed.read(name) for name in packed.namelist()}
            if packed.comment.decode() != archive.stem:
                return
    except Exception:  # damage shows as any of half a dozen errors
        return
    for name, content in files.items():
        (folder / name).write_bytes(content)


def store(archive: Path, folder: Path) -> None:
    """Replace an entry by the files of a folder."""
    with suppress(OSError):
        archive.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=archive.parent, prefix="writing-") as scratch:
            draft = Path(scratch, archive.name)
            with zipfile.ZipFile(draft, "w") as packed:
                packed.comment = archive.stem.encode()
                for path in folder.iterdir():
                    packed.write(path, path.name)
            draft.replace(archive)
