"""Rules of the source that import-linter cannot state."""

import ast
from collections import Counter
from pathlib import Path

import grimp
import pytest

ROOT = Path(__file__).parents[1]
SOURCES = {
    path.relative_to(ROOT / "ieqframe").as_posix(): ast.parse(path.read_text(encoding="utf-8"))
    for path in sorted((ROOT / "ieqframe").rglob("*.py"))
}
LATTICE = ("manifolds/lattice/", "integrators/lattice/", "testing/")
HOMES = {
    "interval": ("manifolds/interval/", "manifolds/space/", "testing/"),  # a space's lengths are an interval
    "torus": ("manifolds/torus/", "integrators/torus/", *LATTICE),  # a lattice has a torus's momenta
    "lattice": LATTICE,
    "integers": ("manifolds/integers/", "integrators/integers/", "testing/"),
}


def classes(prefix=""):
    trees = (tree for name, tree in SOURCES.items() if name.startswith(prefix))
    return [node.name for tree in trees for node in tree.body if isinstance(node, ast.ClassDef)]


def uses_other_than_making(tree, names):
    """A model file's [0, 1] makes an interval. Any other use of the class would be to tell one."""
    made = {call.func for call in ast.walk(tree) if isinstance(call, ast.Call)}
    named = (node for node in ast.walk(tree) if node not in made)
    return [n.lineno for n in named if getattr(n, "id", getattr(n, "attr", None)) in names]


@pytest.mark.parametrize("manifold", HOMES)
def test_no_other_package_asks_for_a_concrete_manifold_or_grid(manifold):
    names = set(classes(f"manifolds/{manifold}/"))
    assert manifold.title() in names
    others = {name: tree for name, tree in SOURCES.items() if not name.startswith(HOMES[manifold])}
    assert {
        name: lines for name, tree in others.items() if (lines := uses_other_than_making(tree, names))
    } == {}


@pytest.mark.parametrize(
    "code", ["isinstance(d, Interval | int)", "type(d) is m.Interval", "KINDS = [Interval]"]
)
def test_a_check_for_a_manifold_would_be_seen(code):
    assert uses_other_than_making(ast.parse(code), {"Interval"})


def test_no_solver_is_special():
    others = (tree for name, tree in SOURCES.items() if name != "solvers/auto.py")
    assert not any(uses_other_than_making(tree, {"Auto"}) for tree in others)


def test_there_is_no_import_cycle():
    graph = grimp.build_graph("ieqframe", cache_dir=None)
    assert [
        m for m in graph.modules if graph.find_upstream_modules(m) & graph.find_downstream_modules(m)
    ] == []


def test_no_two_classes_share_a_name():
    counts = Counter(name for name in classes() if not name.startswith("_"))
    assert [name for name, count in counts.items() if count > 1] == []


def test_every_module_says_what_it_holds():
    assert [name for name, tree in SOURCES.items() if not ast.get_docstring(tree)] == []


def test_the_tests_mirror_the_packages():
    packages = {path.parent.name for path in (ROOT / "ieqframe").glob("*/__init__.py")}
    assert {name for name in packages if not any((ROOT / "tests" / name).rglob("test_*.py"))} == set()
