"""The folder of a sweep: what it was made for, and one result file for each point."""

import hashlib
import json
import re
import time
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from ieqframe.equations.model import Model
from ieqframe.errors import InputError
from ieqframe.io.atomic import write_bytes
from ieqframe.io.files import read_parts
from ieqframe.io.origin import name_of, with_gained_defaults
from ieqframe.io.schema import JsonDocument, Record
from ieqframe.solvers.base import Solver, as_solver
from ieqframe.studies.sweep.fingerprints import fingerprint, is_first_release_of
from ieqframe.studies.sweep.points import SweepPoints, key_of
from ieqframe.studies.sweep.task import JobResult

FORMAT_VERSION = 1


class Manifest(JsonDocument):
    """What all points have in common. `fingerprint` is the model's with the varied parameters at `reference`.

    `tolerance` and `solver` are those that apply there too.
    """

    format_version: int
    model: str
    title: str
    units: dict[str, str]
    fingerprint: str
    reference: dict[str, Any]
    fixed: dict[str, Any]
    tolerance: float
    solver: str
    solver_options: dict[str, Any]


class Folder:
    def __init__(
        self,
        path: Path,
        model: Model,
        lattice: SweepPoints,
        tolerance: float | None,
        solver: Solver | str | None,
    ) -> None:
        """Checks that the folder, if it holds anything, is this very sweep's. Nothing is written yet."""
        self.path, self.dataset, self.table = path, path / "sweep.nc", path / "sweep.csv"
        self._points, self._manifest_file = path / "points", path / "sweep.json"
        self._model, self._tolerance, self._solver = model, tolerance, solver
        if path.exists() and not path.is_dir():
            raise InputError(f"{path} is a file. A sweep needs a folder.")
        self.manifest = self._first_manifest(lattice)
        self._require_own()

    def create(self) -> None:
        try:
            self._points.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(
                f"Cannot make the folder {self.path}: {(error.strerror or '').lower()}."
            ) from error
        self._require_own()
        if not self._manifest_file.exists():
            text = json.dumps(json.loads(self.manifest.as_text()), indent=2)
            write_bytes(self._manifest_file, text.encode())
        for leftover in self._points.glob(".*.part"):  # of a run that was killed, not of one that is at work
            with suppress(OSError):
                if leftover.stat().st_mtime < time.time() - 3600:
                    leftover.unlink()

    def file(self, parameters: Mapping[str, Any]) -> Path:
        """Readable, and distinct even where file names ignore case."""
        key = key_of(parameters)
        readable = re.sub(r"[^A-Za-z0-9=,.+_-]", "", key)[:80].lstrip(".")
        return self._points / f"{readable}_{hashlib.sha256(key.encode()).hexdigest()[:12]}.nc"

    def content(self, parameters: Mapping[str, Any]) -> bytes | None:
        try:
            return self.file(parameters).read_bytes()
        except OSError:
            return None

    def solved(self, parameters: Mapping[str, Any]) -> JobResult | None:
        """What an earlier run found here, if that converged and its file is whole and this point's."""
        if (content := self.content(parameters)) is None:
            return None
        try:
            record = Record.from_text(read_parts(content, "")[1])
        except (InputError, ValueError):
            return None
        saved = with_gained_defaults(record.model.parameters if record.model else {}, self._model)
        is_here = key_of(saved) == key_of(self._model.with_parameters(**parameters).parameters)
        return JobResult.recorded(record) if is_here and record.status == "converged" else None

    def save(self, parameters: Mapping[str, Any], outcome: JobResult) -> None:
        file = self.file(parameters)
        reason = file.with_suffix(".failed.txt")
        if outcome.content is not None:
            write_bytes(file, outcome.content)
        if outcome.status != "converged":
            write_bytes(reason, f"{outcome.status}: {outcome.message}\n".encode(errors="replace"))
        else:
            with suppress(OSError):
                reason.unlink()

    def _first_manifest(self, lattice: SweepPoints) -> Manifest:
        refusal = None
        for point in range(lattice.size):
            try:
                return self._manifest_at(lattice.parameters(point))
            except InputError as error:
                refusal = refusal or error
        raise InputError(str(refusal))

    def _manifest_at(self, reference: dict[str, Any]) -> Manifest:
        model = self._model.with_parameters(**reference)
        system = model.system()
        solver = as_solver(system.solver if self._solver is None else self._solver)
        return Manifest(
            format_version=FORMAT_VERSION,
            model=name_of(model),
            title=system.title,
            units=system.units,
            fingerprint=fingerprint(model, system),
            reference=reference,
            fixed={name: value for name, value in self._model.parameters.items() if name not in reference},
            tolerance=system.tolerance if self._tolerance is None else self._tolerance,
            solver=type(solver).__name__,
            solver_options=solver.model_dump(exclude_defaults=True),
        )

    def _require_own(self) -> None:
        remedy = "Choose another folder, or remove this one."
        if not self._manifest_file.exists():
            if self.dataset.exists() or self.table.exists() or any(self._points.glob("*.nc")):
                raise InputError(f"{self.path} holds results, but no sweep.json that says whose. {remedy}")
            return
        try:
            text = self._manifest_file.read_text(encoding="utf-8")
            if json.loads(text)["format_version"] > FORMAT_VERSION:
                raise InputError(
                    f"{self.path} was written by a newer ieqframe. Upgrade, or choose another folder."
                )
            found = Manifest.from_text(text)
        except (OSError, ValueError, LookupError, TypeError):
            raise InputError(f"{self._manifest_file} is damaged, or is not a sweep's. {remedy}") from None
        if difference := self._difference(found):
            raise InputError(f"{self.path} holds a sweep {difference}. {remedy}")

    def _difference(self, found: Manifest) -> str:
        ours, other_model = self.manifest, f"of another model, or another version of it ('{found.model}')"
        theirs = with_gained_defaults(found.fixed | found.reference, self._model)
        if theirs.keys() != ours.fixed.keys() | ours.reference.keys():
            return other_model
        if found.reference.keys() != ours.reference.keys():
            return f"over {', '.join(found.reference)}, not {', '.join(ours.reference)}"
        for name, value in ours.fixed.items():
            if key_of(theirs[name]) != key_of(value):
                return f"with {name} = {theirs[name]}, not {value}"
        try:
            if key_of(found.reference) != key_of(ours.reference):
                ours = self._manifest_at(found.reference)
            is_ours = found.fingerprint == ours.fingerprint or is_first_release_of(
                self._model.with_parameters(**found.reference), found.model, found.fingerprint
            )
        except InputError:
            return other_model
        if not is_ours:
            return other_model
        for setting in ("tolerance", "solver", "solver_options"):
            if key_of(earlier := getattr(found, setting)) != key_of(getattr(ours, setting)):
                return f"with the {setting.replace('_', ' ')} {earlier}, not {getattr(ours, setting)}"
        return ""
