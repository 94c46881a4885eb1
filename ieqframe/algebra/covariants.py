"""Products of metrics, vectors and Dirac matrices, and their normal form under {γ_a, γ_b} = 2 a·b.

Only that rule is used, so the results hold in any dimension. The Levi-Civita tensor needs no rules of its
own: it is the matrix γ₅ γ_[a γ_b γ_c γ_d], which in four dimensions is ε_abcd times the unit.
"""

import itertools
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from functools import lru_cache
from typing import Any, NamedTuple, TypeAlias, TypeVar

import sympy

from ieqframe.algebra.directions import Direction, scalar_product
from ieqframe.algebra.polynomials import ONE, Polynomial
from ieqframe.algebra.signature import Index

Slot: TypeAlias = Index | Direction
Word: TypeAlias = tuple[Slot, ...]
Link: TypeAlias = tuple[Slot, Slot]


class Covariant(NamedTuple):
    """Π a·b over its links, times γ₅ if it has one, times Π γ_a over its word.

    A link of two indices is δ_μν, and one of an index and a direction is p_μ. In normal form, no index
    occurs twice, no link joins two directions, and the word is sorted.
    """

    links: frozenset[Link] = frozenset()
    has_gamma5: bool = False
    word: Word = ()

    def __str__(self) -> str:
        links = sorted(
            f"delta({a}, {b})" if isinstance(b, Index) else f"{list(b)}_{a}" for a, b in self.links
        )
        word = [f"gamma({a})" if isinstance(a, Index) else f"slash({list(a)})" for a in self.word]
        return "*".join([*links, *["gamma5"] * self.has_gamma5, *word]) or "1"


UNIT = Covariant()

Combination: TypeAlias = Mapping[Covariant, Polynomial]
Finish: TypeAlias = Callable[[bool, Word], Combination]
"""What becomes of γ₅ times a word in which no index repeats: `ordered` or `scalar_part`."""

Key = TypeVar("Key", bound=Hashable)

_TWO = Polynomial.of(sympy.Integer(2))
_cached = lru_cache(maxsize=32768)


def collected(terms: Iterable[tuple[Key, Polynomial]]) -> dict[Key, Polynomial]:
    """Like terms added up, and zeros dropped."""
    groups = defaultdict(list)
    for key, polynomial in terms:
        groups[key].append(polynomial)
    return {key: total for key, group in groups.items() if (total := Polynomial.total(group))}


@_cached
def product(left: Covariant, right: Covariant, finish: Finish) -> Combination:
    links, word = [*left.links, *right.links], left.word + right.word
    terms = reduced(links, left.has_gamma5 != right.has_gamma5, word, finish)
    is_odd = right.has_gamma5 and len(left.word) % 2
    return {covariant: -factor for covariant, factor in terms.items()} if is_odd else terms


def reduced(links: Iterable[Link], has_gamma5: bool, word: Word, finish: Finish) -> Combination:
    """With every repeated index summed."""
    pending, kept = list(links), []
    while pending:
        a, b = pending.pop()
        others = [*word, *itertools.chain(*pending)]
        for index, partner in ((a, b), (b, a)):
            if isinstance(index, Index) and index in others:
                word = _replaced(word, index, partner)
                pending = [_replaced(link, index, partner) for link in pending]
                break
        else:
            kept.append((a, b))
    return collected(
        term
        for plain, factor in _without_repeats(word).items()
        for term in _times(factor, kept, finish(has_gamma5, plain))
    )


@_cached
def ordered(has_gamma5: bool, word: Word) -> Combination:
    """The word sorted, by γ_a γ_b = 2 a·b − γ_b γ_a."""
    for place, (a, b) in enumerate(itertools.pairwise(word)):
        before, after = word[:place], word[place + 2 :]
        if a == b:
            return collected(_times(ONE, [(a, b)], ordered(has_gamma5, before + after)))
        if _order(b) < _order(a):
            shorter, swapped = (
                ordered(has_gamma5, before + after),
                ordered(has_gamma5, (*before, b, a, *after)),
            )
            return collected([*_times(_TWO, [(a, b)], shorter), *_times(-ONE, [], swapped)])
    return {Covariant(frozenset(), has_gamma5, word): ONE}


@_cached
def scalar_part(has_gamma5: bool, word: Word) -> Combination:
    """tr/tr 1, by Wick's theorem: the signed sum over all pairings, of which γ₅ leaves four slots to an ε."""
    if len(word) % 2:
        return {}
    if not has_gamma5 and not word:
        return {UNIT: ONE}
    terms: list[tuple[Covariant, Polynomial]] = []
    if has_gamma5:
        for places in itertools.combinations(range(len(word)), 4):
            rest = tuple(slot for place, slot in enumerate(word) if place not in places)
            epsilon = levi_civita(tuple(word[place] for place in places))
            for pairing, factor in scalar_part(False, rest).items():
                terms += _times(-factor if sum(places) % 2 else factor, pairing.links, epsilon)
    else:
        for place in range(1, len(word)):
            pairings = scalar_part(False, word[1:place] + word[place + 1 :])
            terms += _times(ONE if place % 2 else -ONE, [(word[0], word[place])], pairings)
    return collected(terms)


@_cached
def levi_civita(slots: Word) -> Combination:
    """ε_abcd, with ε_0123 = 1."""
    if len(set(slots)) < len(slots):
        return {}
    if not any(isinstance(slot, Index) for slot in slots):
        rows: list[Direction] = sorted(slots, key=_order)
        sign = sympy.LeviCivita(*map(rows.index, slots))
        volume = sympy.expand(sympy.Matrix([list(row) for row in rows]).det(method="laplace"))
        return collected([(UNIT, Polynomial.of(sign) * Polynomial.of(volume))])
    terms: list[tuple[Covariant, Polynomial]] = []
    for order in itertools.permutations(range(4)):
        weight = Polynomial.of(sympy.LeviCivita(*order) / 24)
        terms += _times(weight, [], ordered(True, tuple(slots[place] for place in order)))
    return collected(terms)


@_cached
def _without_repeats(word: Word) -> Mapping[Word, Polynomial]:
    """Moves each γ_μ to its partner, by γ_μ … γ_a γ_μ = 2 γ_a … − γ_μ … γ_μ γ_a."""
    for last, index in enumerate(word):
        if isinstance(index, Index) and (first := word.index(index)) < last:
            before, between, after = word[:first], word[first + 1 : last], word[last + 1 :]
            steps = [(before + after, Polynomial.of(index.dimension))]
            if between:
                *inner, a = between
                steps = [
                    ((*before, a, *inner, *after), _TWO),
                    ((*before, index, *inner, index, a, *after), -ONE),
                ]
            return collected(
                (plain, factor * own)
                for step, factor in steps
                for plain, own in _without_repeats(step).items()
            )
    return {word: ONE}


def _times(
    factor: Polynomial, links: Iterable[Link], terms: Combination
) -> Iterator[tuple[Covariant, Polynomial]]:
    """Multiplies by a scalar, and by links whose indices occur nowhere else."""
    free = set()
    for a, b in links:
        if isinstance(a, Index) and a == b:
            factor *= Polynomial.of(a.dimension)
        elif isinstance(a, Index) or isinstance(b, Index):
            free.add((a, b) if _order(a) < _order(b) else (b, a))
        else:
            factor *= _scalar(a, b)
    if factor:
        for covariant, own in terms.items():
            yield covariant._replace(links=covariant.links | free), factor * own


def _replaced(slots: Word, index: Index, partner: Slot) -> Any:
    return tuple(partner if isinstance(slot, Index) and slot == index else slot for slot in slots)


@_cached
def _scalar(a: Direction, b: Direction) -> Polynomial:
    return Polynomial.of(scalar_product(a, b))


@_cached
def _order(slot: Slot) -> Any:
    return (0, slot.name) if isinstance(slot, Index) else (1, sympy.default_sort_key(slot))
