"""NetCDF-4 files, built in memory so that a full disk is an ordinary error and no file is ever locked."""

import io
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ieqframe.io.atomic import write_bytes
from ieqframe.text import printable


@dataclass
class Group:
    """Variables by name, each as (dimensions, real numbers or text, attributes), as xarray takes them."""

    variables: dict[str, tuple[tuple[str, ...], ArrayLike, dict[str, Any]]] = field(default_factory=dict)
    attributes: dict[str, Any] = field(default_factory=dict)
    groups: dict[str, "Group"] = field(default_factory=dict)


def write_netcdf(path: str | Path, root: Group) -> None:
    write_bytes(path, as_netcdf(root))


def as_netcdf(root: Group) -> bytes:
    import h5netcdf

    buffer = io.BytesIO()
    with h5netcdf.File(buffer, "w") as file:
        _fill(file, root)
    return buffer.getvalue()


def _fill(target: Any, group: Group) -> None:
    import h5py

    variables = {name: (dims, np.asarray(v), attrs) for name, (dims, v, attrs) in group.variables.items()}
    shapes = (zip(dimensions, data.shape, strict=True) for dimensions, data, _ in variables.values())
    target.dimensions = {dimension: size for shape in shapes for dimension, size in shape}
    for name, (dimensions, data, attributes) in variables.items():
        if data.dtype.kind in "UO":
            text = np.vectorize(_clean, otypes=[object])(data)
            variable = target.create_variable(name, dimensions, h5py.string_dtype(), data=text)
        else:
            variable = target.create_variable(
                name, dimensions, data=data.astype("i1") if data.dtype == bool else data
            )
        _annotate(variable, attributes)
    _annotate(target, group.attributes)
    for name, inner in group.groups.items():
        _fill(target.create_group(name), inner)


def _annotate(target: Any, attributes: Mapping[str, Any]) -> None:
    for name, value in attributes.items():
        if isinstance(value, str):
            value = _never_a_time(value) if name == "units" else value
            # Of fixed length: HDF5 can loop for ever on a damaged string of variable length.
            value = _characters(_clean(value)) if value else None
        if value is not None:
            target.attrs[name] = value


def _never_a_time(unit: str) -> str:
    """The same unit in a spelling that xarray leaves alone. It would make dates or durations, or raise."""
    if re.fullmatch(r"(day|hour|minute|(milli|micro|nano)?second)s", unit):
        return unit[:-1]
    return re.sub(r"\bsince\b", "after", unit).replace("since", "Since")


def _characters(text: str) -> Any:
    import h5py

    encoded = text.encode()
    return np.array(encoded, dtype=h5py.string_dtype("utf-8", len(encoded)))


def _clean(text: object) -> str:
    return printable(str(text)).encode(errors="replace").decode()
