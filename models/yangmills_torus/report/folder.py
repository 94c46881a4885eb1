"""A report's folder. Each result is saved as soon as it is known, so that a second run resumes.

Solutions outlive a change of the code, as long as their equations do. Measurements of the solvers do not.
"""

import cmath
import gc
import hashlib
import json
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path
from typing import Any

from sympy import Basic

import ieqframe as ie
from ieqframe.cli import drawing, writing
from yangmills_torus.report.parts import Figure
from yangmills_torus.report.plan import Plan

_OURS = ("report.html", "report.json", "results", "figures")

_SAME = 1e-6
"""How closely a fit repeats itself, on any machine."""


class Folder:
    def __init__(self, path: Path, plan: Plan, progress: Callable[[str], None]) -> None:
        self.path, self.plan, self.progress = path, plan, progress
        self._solutions: dict[str, ie.Solution] = {}
        settings = {"plan": asdict(plan), "ieqframe_version": ie.__version__, "models": _fingerprint()}
        try:
            self._claim(json.loads(json.dumps(settings)))
        except OSError as error:
            raise ie.InputError(
                f"Cannot use the folder {path}: {(error.strerror or str(error)).lower()}."
            ) from None

    def _claim(self, settings: dict[str, Any]) -> None:
        earlier = self._read("settings.json")
        if (self.path / "settings.json").exists():
            if not _has_plan(earlier, settings["plan"]):
                raise ie.InputError(
                    f"{self.path} holds a run with other settings (is --quick the same?). "
                    "Choose another folder, or delete it."
                )
        elif taken := [name for name in _OURS if (self.path / name).exists()]:
            raise ie.InputError(f"{self.path} holds a '{taken[0]}' of unknown origin. Choose another folder.")
        if earlier != settings:
            self.path.mkdir(parents=True, exist_ok=True)
            for measurement in self.path.glob("results/*.json"):
                measurement.unlink()
            self.write("settings.json", json.dumps(settings, indent=1))
        for name in ("results", "figures"):
            (self.path / name).mkdir(exist_ok=True)

    def solution(
        self, name: str, model: ie.Model, start: ie.Solution | None = None, tolerance: float | None = None
    ) -> ie.Solution:
        """From results/NAME.nc if that is whole and solves this very model; else solved and saved there."""
        if name not in self._solutions:
            self.progress(name)
            path = self.path / "results" / f"{name}.nc"
            saved = _saved(path, model)
            if saved is None:
                try:
                    ie.solve(model, start=start, tolerance=tolerance).save(path)
                except ie.ConvergenceError as error:
                    reason = f"{name}: {error.reason}"
                    raise ie.ConvergenceError(reason, error.remedy, status=error.status) from error
                # Drop the fresh solution, which holds on to the work space of its sums.
                gc.collect()
                saved = ie.open_result(path)
            self._solutions[name] = saved
        return self._solutions[name]

    def measurement(self, name: str, measure: Callable[[], dict[str, Any]]) -> dict[str, Any]:
        """Like `solution`, for a few numbers."""
        file = f"results/{name}.json"
        if isinstance(saved := self._read(file), dict):
            return saved
        self.progress(name)
        numbers = measure()
        self.write(file, json.dumps(numbers))
        return numbers

    def draw(self, figure: Figure) -> bytes:
        """Write the figure in every format, and return its PNG."""
        import matplotlib as mpl

        self.progress(f"figure {figure.name}")
        stem = self.path / "figures" / figure.name
        for extension in self.plan.formats:
            with (
                drawing(f"{stem}.{extension}", figure.size) as canvas,
                mpl.rc_context({"text.parse_math": True}),
            ):
                figure.draw(canvas)
        return Path(f"{stem}.png").read_bytes()

    def write(self, name: str, text: str) -> None:
        with writing(self.path / name) as temporary:
            temporary.write_text(text + "\n", encoding="utf-8")

    def _read(self, name: str) -> Any:
        try:
            return json.loads((self.path / name).read_bytes())
        except (FileNotFoundError, ValueError):
            return None


def _has_plan(settings: Any, plan: dict[str, Any]) -> bool:
    """Entries that only one version's plan has do not count."""
    earlier = settings.get("plan") if isinstance(settings, dict) else None
    shared = plan.keys() & earlier.keys() if isinstance(earlier, dict) else set()
    return bool(shared) and all(settings["plan"][name] == plan[name] for name in shared)


def _saved(path: Path, model: ie.Model) -> ie.Solution | None:
    try:
        solution = ie.open_result(path, model=model)
    except ie.InputError:
        return None
    return solution if solution.status == "converged" and _has_todays_outputs(solution, model) else None


def _has_todays_outputs(solution: ie.Solution, model: ie.Model) -> bool:
    """Those that are Python code, such as the fits, are no part of the equations that a file holds."""
    coded = {name: own for name, own in model.system().outputs.items() if not isinstance(own, Basic)}
    return all(_agree(solution.outputs.get(name), output(solution)) for name, output in coded.items())


def _agree(saved: Any, value: Any) -> bool:
    """An output that is left out is None."""
    return saved is value if saved is None or value is None else cmath.isclose(saved, value, rel_tol=_SAME)


def _fingerprint() -> str:
    """Of the equations' source, since a user who edits a kernel does not change the version."""
    sources = sorted(Path(__file__).parent.parent.glob("*.py"))
    return hashlib.sha256(b"".join(source.read_bytes() for source in sources)).hexdigest()
