"""Every check that applies to a model."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

from ieqframe.assembly.structure import Structure
from ieqframe.equations.kernel import Kernel, recording_kernels
from ieqframe.equations.model import Model
from ieqframe.equations.system import System
from ieqframe.errors import InputError
from ieqframe.manifolds.base import Manifold
from ieqframe.manifolds.interval import Interval
from ieqframe.manifolds.space import Space
from ieqframe.manifolds.symmetric import InvariantRange
from ieqframe.manifolds.torus import Torus
from ieqframe.solvers.base import as_solver
from ieqframe.testing.discrete import SystemChecks
from ieqframe.testing.kernels import check_property, properties_of
from ieqframe.testing.manifold_suite import ManifoldSuite
from ieqframe.testing.probe import Probe
from ieqframe.testing.report import Check, NotApplicableError, outcome
from ieqframe.testing.smaller import with_fewer_momenta
from ieqframe.testing.solver_suite import SolverSuite


def assert_model(model: Model | System, *, examples: int = 60) -> None:
    """Raise `AssertionError` if any check of `ieqframe check` fails. Only a `Model` shows its kernels."""
    if failed := [check for check in checks_of(model, examples) if check.status == "failed"]:
        raise AssertionError("\n".join(f"{check.subject}, {check.name}: {check.detail}" for check in failed))


def checks_of(model: Model | System, examples: int) -> Iterator[Check]:
    """Those of its kernels, its manifolds, its solver if that is a plugin, and its equations."""
    if not isinstance(model, Model | System):
        raise InputError(f"Expected an instance of a Model, or a System, not {model!r}.")
    with recording_kernels() as kernels:
        system = model.system() if isinstance(model, Model) else model
    structure = Structure(system)
    for probe in _distinct(kernels, examples):
        for name in properties_of(probe.kernel):
            yield _kernel_check(probe, name, structure)
    declared = (own.parent if isinstance(own, InvariantRange) else own for own in structure.domains)
    for manifold in dict.fromkeys(declared):
        yield from _manifold_checks(manifold)
    solver = as_solver(system.solver)
    if not type(solver).__module__.startswith("ieqframe."):
        yield from _suite_checks(f"solver {type(solver).__name__}", _suite(SolverSuite, solver=solver))
    trial = SystemChecks(structure)
    yield (start := outcome("equations", "start", trial.finite_start))
    for test in (trial.count, trial.jacobian, trial.fast_path):
        yield outcome("equations", test.__name__, test if start.status == "passed" else _blocked)


def _distinct(kernels: list[Kernel], examples: int) -> Iterator[Probe]:
    """A model may make a new instance of a kernel for each use."""
    seen: list[Any] = []
    for kernel in kernels:
        probe = Probe(kernel, examples)
        try:
            key: Any = (type(kernel), kernel.name, probe.domains, probe.expression, properties_of(kernel))
        except Exception:  # its checks report why
            key = (type(kernel), kernel.name)
        if key not in seen:
            seen.append(key)
            yield probe


def _kernel_check(probe: Probe, name: str, structure: Structure) -> Check:
    check = check_property(probe, name)
    is_volterra = any(block.has_moving_limit for block in structure.blocks)
    on_lines = len(probe.domains) > 1 and not any(domain.has_vector_points for domain in probe.domains[:2])
    if check.status == "failed" and name == "finite" and is_volterra and on_lines:
        # Between moving limits, a kernel such as 1/√(x − y) is only read on one side of the diagonal.
        for word, is_on_side in (("above", lambda x, y, *_: x > y), ("below", lambda x, y, *_: x < y)):
            half = check_property(Probe(probe.kernel, probe.examples, is_on_side), name)
            if half.status == "passed":
                return replace(half, detail=f"{half.detail}, only with its first argument {word} its second")
    return check


def _manifold_checks(manifold: Manifold) -> Iterator[Check]:
    """The project's own tests put the built-in ones through the suite, so only their weights are tried."""
    subject, detail = f"manifold {type(manifold).__name__}", "against mpmath"
    if type(manifold) not in (Interval, Torus, Space):
        yield from _suite_checks(subject, _suite(ManifoldSuite, manifold=manifold))
        return
    if isinstance(manifold, Interval):
        subject = f"manifold [{manifold.lower:g}, {manifold.upper:g}]"
    elif isinstance(manifold, Torus):
        manifold = with_fewer_momenta(manifold)
        detail = f"against a brute-force sum up to |k| = {manifold.cutoff:.3g}"
    else:
        detail = "against exact Gaussian integrals"
    check = outcome(subject, "known_integrals", _suite(ManifoldSuite, manifold=manifold).test_known_integrals)
    yield replace(check, detail=check.detail or detail)


def _suite(kind: Callable[[], Any], **subject: Any) -> Any:
    suite = kind()
    vars(suite).update(subject)
    return suite


def _suite_checks(subject: str, suite: Any) -> Iterator[Check]:
    for name in vars(type(suite)):
        if name.startswith("test_"):
            yield outcome(subject, name.removeprefix("test_"), getattr(suite, name))


def _blocked() -> None:
    raise NotApplicableError("the equations fail at the start guess")
