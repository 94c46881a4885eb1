"""Result files: saving a solution, and opening it again ready to evaluate."""

import hashlib
import io
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ieqframe.arrays import Array
from ieqframe.equations.model import Model
from ieqframe.equations.reduction import reduced_system
from ieqframe.errors import InputError
from ieqframe.io.atomic import RESULTS, check_destination, write_bytes
from ieqframe.io.definition import describe
from ieqframe.io.layout import RESERVED, as_group, as_table
from ieqframe.io.netcdf import Group, as_netcdf
from ieqframe.io.origin import with_gained_defaults
from ieqframe.io.packing import pack, unpack
from ieqframe.io.plain import strict_json, write_csv
from ieqframe.io.schema import FORMAT_VERSION
from ieqframe.resources import require_memory
from ieqframe.solution.derivatives import derivatives_of
from ieqframe.solution.solution import Solution
from ieqframe.version import __version__

_SIGNATURE = b"\x89HDF\r\n\x1a\n"


def save_result(solution: Solution, path: str | os.PathLike[str]) -> None:
    """Write NetCDF (.nc), which `open_result` reads back, or a table (.csv). The write is atomic."""
    check_destination(path := Path(path), RESULTS)
    if path.suffix.lower() == ".csv":
        write_csv(path, *as_table(solution))
    else:
        write_bytes(path, as_bytes(solution))


def open_result(path: str | os.PathLike[str], *, model: Model | None = None) -> Solution:
    """The solution in a NetCDF result. It needs neither the model's file nor its plugin, and runs no code.

    model: refuse the result unless it has this model's parameters and equations.
    """
    path = Path(path)
    try:
        if path.exists() and not path.is_file():
            raise InputError(
                f"{path} is {'a folder' if path.is_dir() else 'not an ordinary file'}, not a result."
            )
        require_memory(path.stat().st_size, f"Opening {path}")
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {(error.strerror or str(error)).lower()}.") from None
    solution = from_bytes(content, str(path))
    if model is not None and (difference := _difference(solution, model)):
        raise InputError(f"{path} holds a solution {difference}.")
    return solution


def _difference(solution: Solution, model: Model) -> str:
    theirs, ours = strict_json([with_gained_defaults(solution.parameters, model), model.parameters])
    if solution.model is None or theirs.keys() != ours.keys():
        return "of another model"
    for name, value in ours.items():
        if theirs[name] != value:
            return f"with {name} = {theirs[name]}, not {value}"
    # A result holds its system as it was solved, which on a space is in terms of lengths.
    is_same = describe(solution.system).as_text() == describe(reduced_system(model.system())).as_text()
    return "" if is_same else "of another model, or another version of it"


def as_bytes(solution: Solution) -> bytes:
    """The content of a NetCDF result."""
    definition, record, arrays = pack(solution)
    root = as_group(solution)
    version = FORMAT_VERSION if derivatives_of(solution) else 1
    root.attributes.update(ieqframe_version=__version__, format_version=version, definition=definition)
    root.groups[RESERVED] = Group(
        {name: (tuple(f"{name}_axis{n}" for n in range(a.ndim)), a, {}) for name, a in arrays.items()},
        {"record": record, "sha256": _digest(definition, record, arrays)},
    )
    return as_netcdf(root)


def from_bytes(content: bytes, name: str) -> Solution:
    parts = read_parts(content, name)
    try:
        return unpack(*parts)
    except InputError as error:
        raise InputError(f"Cannot open {name}. {error}") from error
    except (ValueError, TypeError, LookupError, AttributeError, RecursionError) as error:
        raise InputError(f"{name} is damaged: its contents do not fit together.") from error


def read_parts(content: bytes, name: str) -> tuple[str, str, dict[str, Array]]:
    """The definition, the record and the arrays, checked against their digest."""
    import h5py

    if not content.startswith(_SIGNATURE):
        raise InputError(f"{name} is not a NetCDF result. Only .nc files can be opened.")
    try:
        with h5py.File(io.BytesIO(content), "r") as file:
            version = int(np.ravel(dict(file.attrs).get("format_version", 0))[0])
            if version > FORMAT_VERSION and "ieqframe_version" in file.attrs:
                raise InputError(
                    f"{name} has format {version}, and ieqframe {__version__} reads up to format "
                    f"{FORMAT_VERSION}. Upgrade to {_text(file.attrs['ieqframe_version']):.20} or later."
                )
            if version < 1 or RESERVED not in list(file):
                raise InputError(f"{name} is NetCDF, but not a solution as 'ieqframe solve --out' saves it.")
            group = file[RESERVED]
            keys = [key for key in group if "_axis" not in key]
            require_memory(sum(group[key].nbytes for key in keys), f"Opening {name}")
            arrays = {key: np.asarray(group[key], dtype=float) for key in keys}
            definition, record = _text(file.attrs["definition"]), _text(group.attrs["record"])
            is_whole = _text(group.attrs["sha256"]) == _digest(definition, record, arrays)
    except InputError:
        raise
    except Exception as error:  # HDF5 reports damage with errors of every kind
        raise InputError(f"{name} is damaged or incomplete, and cannot be read.") from error
    if not is_whole:
        raise InputError(f"{name} is damaged: its contents do not match their checksum.")
    return definition, record, arrays


def _text(attribute: Any) -> str:
    value = attribute.item() if isinstance(attribute, np.ndarray) else attribute
    return value.decode() if isinstance(value, bytes) else str(value)


def _digest(definition: str, record: str, arrays: Mapping[str, Array]) -> str:
    digest = hashlib.sha256(f"{definition}\n{record}\n".encode())
    for name in sorted(arrays):
        digest.update(name.encode() + arrays[name].astype("<f8").tobytes())
    return digest.hexdigest()
