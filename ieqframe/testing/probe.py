"""A kernel made ready for testing, and the search for its smallest counterexample."""

import itertools
from collections.abc import Callable, Sequence
from functools import cached_property
from random import Random
from typing import Any

import numpy as np
from hypothesis import HealthCheck, Phase, Verbosity, find, settings, strategies as st
from hypothesis.errors import NoSuchExample
from hypothesis.strategies import SearchStrategy

from ieqframe.arrays import Array
from ieqframe.codegen.numpy_backend import Formula, formula, placeholder
from ieqframe.equations.kernel import Kernel
from ieqframe.manifolds.interval import Interval
from ieqframe.manifolds.torus import Torus
from ieqframe.symbolic.domain import Euclidean
from ieqframe.symbolic.expression import Expr, as_expression
from ieqframe.symbolic.functions import normalised
from ieqframe.symbolic.integrals import Binder
from ieqframe.symbolic.unknowns import Application
from ieqframe.symbolic.vectors import Vector
from ieqframe.testing import strategies
from ieqframe.testing.balls import DOUBLE, EXACT, Ball, mp
from ieqframe.testing.precise import PreciseEvaluation
from ieqframe.testing.report import NotApplicableError

Points = tuple[Any, ...]

Verdict = str | bool
"""Of one example: what is wrong; or True if it held; or False if nothing can be concluded from it."""


class Probe:
    """`assuming` takes the kernel's arguments as numbers, and says whether they are to be tested."""

    def __init__(self, kernel: Kernel, examples: int, assuming: Callable[..., bool] | None = None) -> None:
        self.kernel, self.examples, self.assuming = kernel, examples, assuming
        self.domains = tuple(kernel.domains)
        self.symbols = [placeholder(i) for i in range(sum(domain.dimension for domain in self.domains))]

    @cached_property
    def expression(self) -> Expr:
        return self.symbolic(self.kernel.expression)

    @cached_property
    def code(self) -> Formula:
        if self.expression.has(Binder, Application):
            raise NotApplicableError("it holds an integral, a sum or data, and so has no code of its own")
        PreciseEvaluation(dict.fromkeys(self.symbols, Ball(mp.one)))(self.expression)  # names a stray symbol
        return formula(self.expression, (False,) * len(self.symbols))

    def symbolic(self, function: Callable[..., Any]) -> Expr:
        if not self.domains:
            raise NotApplicableError("it declares no domains")
        rest = iter(self.symbols)
        points = [
            Vector(itertools.islice(rest, domain.dimension)) if domain.has_vector_points else next(rest)
            for domain in self.domains
        ]
        return normalised(as_expression(function(*points)))

    def columns(self, points: Points) -> list[Array]:
        """The inputs of the generated code."""
        return list(np.hstack(points, dtype=float)[:, None])

    def balls(self, points: Points) -> list[list[Ball]]:
        """The points in high precision. One of a curved manifold lies on it only up to rounding."""
        return [
            [
                Ball(mp.mpf(c), 0 if isinstance(domain, Euclidean | Interval | Torus) else DOUBLE * abs(c))
                for c in np.ravel(point).tolist()
            ]
            for domain, point in zip(self.domains, points, strict=True)
        ]

    def at(self, points: Sequence[Sequence[Ball]], rounding: Any = EXACT) -> PreciseEvaluation:
        return PreciseEvaluation(dict(zip(self.symbols, itertools.chain(*points), strict=True)), rounding)

    def call(self, points: Points) -> str:
        return f"{self.kernel.name}({', '.join(map(written, points))})"

    def search(self, judge: Callable[..., Verdict], *extras: SearchStrategy[Any], cost: int = 1) -> str:
        """Raise the complaint about the smallest example that `judge` faults, or say how many held.

        It is given the kernel's arguments, and a value from each of the extra strategies. A judge that
        does `cost` comparisons for one example is given fewer.
        """
        self.expression  # noqa: B018 - a kernel that cannot be written down fails here, and not in the search
        verdicts: dict[str, Verdict] = {}

        def verdict(example: tuple[Any, ...]) -> Verdict:
            key = repr([np.asarray(part).tolist() for part in (*example[0], *example[1:])])
            if key not in verdicts:
                is_wanted = self.assuming is None or self.assuming(*example[0])
                verdicts[key] = judge(*example) if is_wanted else False
            return verdicts[key]

        limits = settings(
            settings.get_profile("default"),
            max_examples=max(self.examples // cost, min(self.examples, 15)),
            database=None,
            deadline=None,
            derandomize=False,
            verbosity=Verbosity.quiet,
            phases=(Phase.generate, Phase.shrink),
            suppress_health_check=list(HealthCheck),
        )
        examples = st.tuples(strategies.arguments(self.domains), *extras)
        try:
            smallest = find(
                examples, lambda e: isinstance(verdict(e), str), settings=limits, random=Random(0)
            )
        except NoSuchExample:
            if held := sum(map(bool, verdicts.values())):
                return f"at {held} point{'s' * (held != 1)}"
            raise NotApplicableError("nothing could be concluded at any point that was tried") from None
        raise AssertionError(verdict(smallest))


def written(value: Any) -> str:
    """A number, a vector or a matrix, with no more digits than it has."""
    return f"[{', '.join(map(written, value))}]" if np.ndim(value) else f"{value + 0.0:.15g}"
