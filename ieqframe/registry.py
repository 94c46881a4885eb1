"""Plugins, found through the entry-point groups `ieqframe.KIND`. The built-in ones are no different."""

from functools import cache
from importlib.metadata import Distribution, EntryPoint, distributions
from typing import Any

from ieqframe.errors import InputError, suggestion


@cache
def _installed() -> list[EntryPoint]:
    """Only files that mention our groups are parsed, which takes half the time of `entry_points`."""
    found: dict[str, Distribution] = {}
    for distribution in distributions():
        if "ieqframe." in (distribution.read_text("entry_points.txt") or ""):
            found.setdefault(distribution.name, distribution)  # the first on the path hides its namesakes
    return [point for distribution in found.values() for point in distribution.entry_points]


@cache
def _in_group(group: str) -> list[EntryPoint]:
    return [point for point in _installed() if point.group == group]


class Registry:
    """The plugins of one kind, by name. Each is imported when first asked for."""

    def __init__(self, kind: str) -> None:
        self._group = f"ieqframe.{kind}s".replace(" ", "_")
        self._kind = kind
        self._added: dict[str, Any] = {}

    def register(self, name: str, plugin: Any) -> None:
        """Add a plugin for this process alone, as from a script or a notebook."""
        self._added[name] = plugin

    def names(self) -> list[str]:
        return sorted({point.name for point in self._points()} | self._added.keys())

    def __contains__(self, name: str) -> bool:
        return name in self.names()

    def __getitem__(self, name: str) -> Any:
        if name in self._added:
            return self._added[name]
        points = {point.value: point for point in self._points() if point.name == name}
        if not points:
            hint = suggestion(name, self.names()) or f" Known: {', '.join(self.names()) or 'none'}."
            raise InputError(f"Unknown {self._kind} '{name}'.{hint}")
        if len(points) > 1:
            raise InputError(f"Several plugins define the {self._kind} '{name}': {', '.join(points)}.")
        (point,) = points.values()
        try:
            return point.load()
        except Exception as error:
            raise InputError(f"The {self._kind} '{name}' ({point.value}) failed to load: {error}") from error

    def name_of(self, plugin: type) -> str | None:
        """The name under which a class is registered, if it is."""
        # Names that point at such a class come first, which spares importing all other plugins.
        likely = {point.name for point in self._points() if point.attr == plugin.__name__}
        for name in sorted(self.names(), key=lambda name: name not in likely):
            try:
                if self[name] is plugin:
                    return name
            except InputError:
                continue
        return None

    def _points(self) -> list[EntryPoint]:
        return _in_group(self._group)


manifolds = Registry("manifold")
integrators = Registry("integrator")
kernels = Registry("kernel")
equations = Registry("equation")
solvers = Registry("solver")
linear_solvers = Registry("linear solver")
models = Registry("model")
commands = Registry("command")
writers = Registry("writer")  # through which a solution reaches the layer that saves and draws it
differentiators = Registry("differentiator")  # and the layer that differentiates it by parameters
