"""Far from a row, one polynomial follows its kernel across many panels, and a few moments hold the density.

This is panel clustering: Hackbusch and Nowak, Numer. Math. 54 (1989) 463.
"""

import numpy as np

from ieqframe.arrays import Array, Indices, Matrix, by_rows
from ieqframe.integrators.line.blocks import blocks
from ieqframe.integrators.line.shared.integrand import Pairs
from ieqframe.integrators.line.shared.plan import Plan
from ieqframe.integrators.line.shared.sampling import Judged, applied, null_rules
from ieqframe.integrators.line.shared.tree import Cells, SharedRule
from ieqframe.integrators.torus.threads import mapped
from ieqframe.manifolds import polynomials

_BLOCK = 3000


class Clusters:
    """The densities on the leaves of a tree, from which every cluster takes its moments."""

    def __init__(self, plan: Plan) -> None:
        line, densities, leaves, self._kernels = plan.line, plan.densities, plan.tree.leaves, plan.kernels
        is_open = ~leaves.is_barred
        self._rule, self._place = SharedRule(leaves[is_open], plan.count), np.cumsum(is_open) - 1
        index = np.arange(len(self._rule.cells))
        self.nodes = [density.node(Pairs(0 * index, index, self._rule)) for density in densities]
        lengths = self._rule.weights.sum(axis=1)
        self._masses = []
        for node in self.nodes:
            smooth = (line.assembler.evaluate(node).reshape(self._rule.stretch.shape) * self._rule.stretch).T
            _, mass, error, _ = null_rules(self._rule, index, smooth)
            # The matrix must serve other states too, which need not vanish where this one does.
            generous = np.maximum(mass, lengths * np.nansum(mass) / lengths.sum())
            self._masses.append(np.pad([mass, generous, error], ((0, 0), (0, 1))))

    def judged(self, pairs: Pairs) -> tuple[Judged, Array]:
        """Their magnitudes are lower bounds. Also gives upper ones, for any state of the same size."""
        cells, (functionals,) = pairs.rule.cells, pairs.rule.functionals
        bounds = np.column_stack([self._place[cells.first], self._place[cells.last] + 1]).ravel()
        masses = [np.add.reduceat(own, bounds, axis=1)[:, ::2] for own in self._masses]
        values = [kernel.values(pairs) for kernel in self._kernels]

        def work(part: slice) -> list[Array]:
            results, kept = np.zeros((3, part.stop - part.start)), []
            for block, own in zip(values, masses, strict=True):
                kernel = np.broadcast_to(block(part), (pairs.rule.width, part.stop - part.start))
                (mass, generous, error), size = own[:, pairs.index[part]], np.abs(kernel)
                # The last two coefficients and the probes show how far the polynomial strays.
                stray, largest = np.abs(applied(functionals[-4:], kernel)).max(axis=0), size.max(axis=0)
                results += [size.min(axis=0) * mass, stray * generous + largest * error, largest * generous]
                kept.append(np.ascontiguousarray(kernel[1:-1].T))
            return [*results, *kept]

        results = mapped(work, blocks(len(pairs), _BLOCK), len(pairs) > 20 * _BLOCK)
        least, error, most, *kept = map(np.concatenate, zip(*results, strict=True))
        return Judged(0 * least, least, error, least < 0, kept), most

    def moments(self, cells: Cells) -> Matrix:
        """From a density to its integrals against the cardinal polynomials of each cluster's nodes."""
        rule, count = self._rule, self._rule.width - 2
        nodes, entries, columns = polynomials.gauss_jacobi(count)[0], [], []
        numbers = np.arange(rule.weights.size, dtype=np.int32).reshape(-1, rule.width)[:, 1:-1]
        for lower, upper, first, last in zip(
            cells.near, cells.far, *self._place[[cells.first, cells.last]], strict=True
        ):
            own = slice(first, last + 1)
            t = ((rule.cells.anchor[own, None] - lower) + rule.distances[own, 1:-1]).ravel() / (upper - lower)
            entries.append((polynomials.lagrange(nodes, t).T * rule.weights[own, 1:-1].ravel()).ravel())
            columns.append(np.tile(numbers[own].ravel(), count))
        lengths: Indices = np.repeat([len(own) // count for own in columns], count)
        starts = np.append(0, np.cumsum(lengths))
        return by_rows(np.concatenate(entries), np.concatenate(columns), starts, rule.weights.size)
