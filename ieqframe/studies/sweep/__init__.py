"""Solving a model on a grid of parameter values.

`run` hands the `points` as `task`s to local `pools` or a `cluster`, saves each in the `folder`, and ends with
their `gathering` in a dataset.
"""

import os
import warnings
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import xarray

    from ieqframe.equations.model import Model
    from ieqframe.solvers.base import Solver


def sweep(
    model: "Model",
    vary: Mapping[str, Iterable[Any]],
    out: str | os.PathLike[str],
    *,
    tolerance: float | None = None,
    solver: "Solver | str | None" = None,
    workers: int | None = None,
    scheduler: Any = None,
) -> "xarray.Dataset":
    """Solve at every combination of the values in `vary`, and return the outputs with their errors.

    Each point is saved in the folder `out` as soon as it is solved, and a rerun solves only what is missing.
    A point that fails gives a warning, and has its reason in the dataset's `status` and `message`.

    workers: the most points to solve at once; by default one for each core.
    scheduler: the address of a Dask scheduler, or a `distributed.Client`, to use in place of this machine.
    """
    # Imported here, so that a new worker can set itself up before it loads the rest.
    import xarray

    from ieqframe.errors import InputError
    from ieqframe.studies.sweep.run import Sweep

    study = Sweep(model, vary, out, tolerance, solver)
    study.run(workers, scheduler)
    for path, write in study.files():
        try:
            write(path)
        except InputError as error:
            warnings.warn(str(error), stacklevel=2)
    if complaint := study.complaint():
        warnings.warn(complaint, stacklevel=2)
    gathered = study.gathered()
    return xarray.Dataset(gathered.variables, attrs=gathered.attributes)
