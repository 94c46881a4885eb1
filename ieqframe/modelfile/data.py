"""The [data] tables: columns of numbers, and earlier results."""

import os
import unicodedata
from pathlib import Path

from ieqframe.errors import InputError, suggestion
from ieqframe.io.tables import Table, read_table
from ieqframe.modelfile.document import Document
from ieqframe.modelfile.earlier import Earlier
from ieqframe.modelfile.schema import DataEntry
from ieqframe.resources import require_memory

_NETCDF = (b"\x89HDF", b"CDF\x01", b"CDF\x02", b"CDF\x05")


def read_data(document: Document, folder: Path, allow_outside: bool) -> dict[str, Table | Earlier]:
    data = {}
    for name, entry in document.tables.data.items():
        with document.at("data", name, "file"):
            data[name] = _read(_locate(entry.file, folder, allow_outside), entry)
    return data


def _locate(file: str, folder: Path, allow_outside: bool) -> Path:
    if "\x00" in file:
        raise InputError("A file's name cannot hold a null character.")
    # Windows writes backslashes, and macOS stores an accent apart from its letter.
    spellings = [file, *(unicodedata.normalize(form, file.replace("\\", "/")) for form in ("NFC", "NFD"))]
    for spelling in spellings:
        path = folder / spelling
        if not allow_outside and not Path(os.path.realpath(path)).is_relative_to(folder.resolve()):
            raise InputError(
                f"'{file}' lies outside the model's folder. Move it there, or allow it with --allow-outside "
                "(in Python, allow_outside=True)."
            )
        if os.path.isfile(path):  # noqa: PTH113 - it never raises
            return path
    hint = suggestion(file, (neighbour.name for neighbour in folder.glob("*")))
    raise InputError(f"There is no file '{file}' in {folder.resolve()}.{hint}")


def _read(path: Path, entry: DataEntry) -> Table | Earlier:
    try:
        with path.open("rb") as file:
            is_result = file.read(4) in _NETCDF
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    if not is_result:
        return read_table(path, decimal=entry.decimal, names=entry.columns)
    if entry.of or entry.columns or entry.decimal:
        raise InputError("This is a result file, so it takes no 'of', 'columns' or 'decimal'.")
    require_memory(path.stat().st_size, f"Opening {path}")
    earlier = Earlier(str(path), path.read_bytes())
    earlier.numbers  # noqa: B018 - a damaged file fails here, where the message can name its entry
    return earlier
