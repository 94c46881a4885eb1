"""What a round of pairs gives: their integrals and errors, and the kernel's values for the matrix."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ieqframe.arrays import EPSILON, Array, Indices, Mask
from ieqframe.graph.nodes import product
from ieqframe.integrators.line.blocks import blocks
from ieqframe.integrators.line.null_rules import GAUSSIAN_REACH, NULL_RULES, extrapolated, is_slight
from ieqframe.integrators.line.shared.integrand import Sample
from ieqframe.integrators.line.shared.pairs import PanelPairs, by_columns, distinct, spot_checked
from ieqframe.integrators.line.shared.tree import SharedRule
from ieqframe.threads import Result, mapped

_BLOCK = 60_000
"""Points at a time. The temporaries stay in cache, and each operation outlasts a change of thread."""

_WORTH_THREADS = 4
"""Blocks."""


@dataclass(frozen=True)
class Judged:
    """For each pair: ∫f, ∫|f|, the error, and whether that is mere noise.

    kernels: for each term its values times the weights, in blocks of (pairs, nodes).
    """

    integral: Array
    magnitude: Array
    error: Array
    is_noise: Mask
    kernels: list[Sequence[Array]]


def by_panel(pairs: PanelPairs) -> PanelPairs:
    """Sorted so, if that gives whole blocks on one panel, whose points then need no copies."""
    if 2 * len(pairs) * pairs.rule.width <= _BLOCK * len(pairs.rule.cells) or len(pairs.rule.cells) >= 2**16:
        return pairs
    return pairs[np.argsort(pairs.index.astype(np.uint16), kind="stable")]


def blockwise(work: Callable[[slice], Result], pairs: PanelPairs) -> list[Result]:
    """On all cores. Where the pairs come in long runs on one panel, no block straddles two."""
    most, changes = _BLOCK // pairs.rule.width, np.flatnonzero(np.diff(pairs.index)) + 1
    parts = blocks(len(pairs), most, changes.tolist() if len(changes) * most < 2 * len(pairs) else [])
    return mapped(work, parts, len(pairs) >= _WORTH_THREADS * most)


def judged(pairs: PanelPairs, samples: Sequence[Sample], keeps_kernels: bool) -> Judged:
    rule, weights = pairs.rule, by_columns(pairs.rule.weights[:, 1:-1], pairs.index)

    def work(part: slice) -> list[Array]:
        shape = (rule.width, part.stop - part.start)
        kernels = [np.broadcast_to(sample.known(part), shape) for sample in samples]
        terms = (
            kernel * sample.smooth_density(part) for kernel, sample in zip(kernels, samples, strict=True)
        )
        smooth = sum(terms, next(terms))
        results = null_rules(rule, pairs.index[part], smooth)
        weighted = (kernel[1:-1] * weights(part) for kernel in kernels if keeps_kernels)
        return [*results, *(np.ascontiguousarray(own.T) for own in weighted)]

    integrals, magnitudes, errors, are_noise, *kernels = zip(*blockwise(work, pairs), strict=True)
    integral, magnitude, error, is_noise = map(np.concatenate, (integrals, magnitudes, errors, are_noise))
    return Judged(integral, magnitude, error, is_noise, list(kernels))


def rounding(pairs: PanelPairs, samples: Sequence[Sample], magnitude: Array, with_density: bool) -> Array:
    """A bound for each pair's integral. Ordinary errors add as a random walk does."""
    errors, few = [sample.rounding(with_density) for sample in samples], spot_checked(pairs.rule.weights.T)
    weights = by_columns((few * pairs.rule.weights.sum(axis=1) / few.sum(axis=0)).T, pairs.index)

    def work(part: slice) -> Array:
        return np.asarray(np.sum(np.nan_to_num(sum(own(part) for own in errors)) * weights(part), axis=0))

    bounds = blockwise(work, pairs)
    return np.asarray(np.concatenate(bounds) + 2 * EPSILON * magnitude / np.sqrt(pairs.rule.width))


def null_rules(rule: SharedRule, index: Indices, smooth: Array) -> list[Array]:
    """The first fields of `Judged`, for values times `stretch` with a column for each cell of the index."""
    if (family := rule.family[index]).min() == family.max():
        return _errors(rule.functionals[family[0]], smooth)
    families, choice = distinct(family, len(rule.functionals))
    parts = [_errors(rule.functionals[own], smooth) for own in families]
    return [np.array(options)[choice, np.arange(len(choice))] for options in zip(*parts, strict=True)]


def _errors(functionals: Array, smooth: Array) -> list[Array]:
    """By null rules, whose decay is extrapolated, and by the probes."""
    results = product(functionals, smooth)
    magnitude, sizes = functionals[0] @ np.abs(smooth), np.abs(results[1:])
    error, decay, last = extrapolated(sizes[:NULL_RULES], GAUSSIAN_REACH)
    for misfit, weight in zip(sizes[NULL_RULES:], functionals[0, [1, -2]], strict=True):
        error += (weight * misfit) * (weight * misfit > last)
    return [results[0].copy(), magnitude, error, is_slight(error, magnitude, decay)]
