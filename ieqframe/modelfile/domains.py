"""What `on` says, and where a variable ranges when nothing says so."""

from collections.abc import Container, Iterable, Sequence
from typing import Any

from ieqframe import registry
from ieqframe.errors import InputError, suggestion
from ieqframe.manifolds.integers import Integers
from ieqframe.manifolds.interval import Interval
from ieqframe.modelfile.document import Keys
from ieqframe.modelfile.plugins import construct
from ieqframe.modelfile.schema import UnknownEntry
from ieqframe.modelfile.scope import Scope
from ieqframe.symbolic.domain import Domain, ends, is_index, span
from ieqframe.symbolic.parsing.tokens import canonical
from ieqframe.symbolic.parsing.usage import Usage
from ieqframe.symbolic.unknowns import Unknown

HINTS = ("periodic", "antiperiodic", "breaks", "scale")
_FORMS = "Write an interval such as [0, 1], a manifold's name in quotes, or a list of those."


def add_manifolds(scope: Scope) -> None:
    for key, entry in scope.tables.manifolds.items():
        with scope.document.at("manifolds", key, "type"):
            plugin = registry.manifolds[scope.word(entry.type)]
        scope.known[canonical(key)] = construct(scope, ("manifolds", key), plugin, entry.options)


def domains_of(
    scope: Scope,
    keys: Keys,
    on: Any,
    variables: Sequence[str],
    unknown: UnknownEntry | None = None,
    indices: Container[str] = (),
) -> list[Domain]:
    """One domain for each variable. `keys` lead to the entry; an unknown's gives hints for its intervals.

    For the variables that are `indices`, two limits mean the whole numbers between them.
    """
    with scope.document.at(*keys, "on"):
        factors = _factors(scope, on)
        if len(factors) != len(variables):
            raise InputError(
                f"This gives {len(factors)} range(s) for {len(variables)} variable(s). "
                "Give one for each, as in [[0, 1], [0, 1]]."
            )
    hints = _hints(scope, keys, unknown, len(factors))
    domains: list[Domain] = []
    for name, factor, hint in zip(variables, factors, hints, strict=True):
        with scope.document.at(*keys, "on"):
            if not isinstance(factor, str):
                lower, upper = (scope.number((*keys, "on"), bound) for bound in factor)
                domains.append(Integers(lower, upper) if name in indices else Interval(lower, upper, **hint))
            elif hint:
                raise InputError(f"'{next(iter(hint))}' is for intervals. Set it in [manifolds.{factor}].")
            else:
                domains.append(_manifold(scope, factor))
    return domains


def _manifold(scope: Scope, name: str) -> Domain:
    manifold = scope.known.get(canonical(scope.word(name)))
    if not isinstance(manifold, Domain):
        raise InputError(
            f"Unknown manifold '{name}'.{suggestion(name, scope.tables.manifolds) or f' {_FORMS}'}"
        )
    return manifold


def _factors(scope: Scope, on: Any) -> list[Any]:
    """Each is a manifold's name or a pair of bounds."""
    if isinstance(on, str):
        return [on]
    if not isinstance(on, list) or not on:
        raise InputError(f"Bad value {on!r:.60}. {_FORMS}")
    names = [scope.known.get(canonical(item)) for item in on if isinstance(item, str)]
    is_product = any(isinstance(item, list) for item in on) or any(isinstance(n, Domain) for n in names)
    factors = on if is_product else [on]
    if not all(isinstance(f, str) or (isinstance(f, list) and len(f) == 2) for f in factors):
        raise InputError(f"Bad value {on!r:.60}. {_FORMS}")
    return factors


def _hints(scope: Scope, keys: Keys, unknown: UnknownEntry | None, count: int) -> list[dict[str, Any]]:
    """The keywords of each `Interval`. A hint holds for all, or is a list with one for each."""
    hints: list[dict[str, Any]] = [{} for _ in range(count)]
    for field in HINTS:
        if unknown is None or field not in unknown.model_fields_set:
            continue
        given = getattr(unknown, field)
        if field == "breaks":
            given = given if isinstance(given, list) else [given]
            lists = given if given and all(isinstance(item, list) for item in given) else [given] * count
            each: Sequence[Any] = [tuple(scope.number((*keys, field), b) for b in one) for one in lists]
        else:
            each = given if isinstance(given, tuple) else [given] * count
        if len(each) != count:
            raise scope.document.error(
                (*keys, field), f"Give one value for all variables, or a list of {count}."
            )
        for hint, value in zip(hints, each, strict=True):
            if value and value != "linear":
                hint[field] = value
    return hints


def ranges(scope: Scope, variables: Sequence[str], usage: Usage, keys: Keys, on: Any) -> list[Domain]:
    """Where an equation's or an output's variables range."""
    if on is None:
        with scope.document.at(*keys):
            return [_inferred(scope, name, usage) for name in variables]
    # A range that an unknown has too is that unknown's own, with its period and its hints.
    indices = [name for name in variables if any(map(is_index, _candidates(scope, name, usage)[:1]))]
    given = domains_of(scope, keys, on, variables, indices=indices)
    named = [isinstance(factor, str) for factor in _factors(scope, on)]
    return [
        domain if is_named else next((d for d in _candidates(scope, name, usage) if _same(d, domain)), domain)
        for name, domain, is_named in zip(variables, given, named, strict=True)
    ]


def _inferred(scope: Scope, name: str, usage: Usage) -> Domain:
    bare = _distinct(_as_argument(scope, name, usage))
    declared = _distinct(_declared(scope, name, scope.known))
    mentioned = _distinct(_declared(scope, name, sorted(usage.declared)))
    if len(bare) > 1:
        options = [domain for domain in bare if any(_same(domain, other) for other in mentioned)] or bare
    else:
        read = (domain for unknown in _unknowns(scope, sorted(usage.declared)) for domain in unknown.domains)
        options = bare or mentioned or declared or _distinct(read)
    if len(options) == 1:
        return options[0]
    listed = " or ".join(_describe(scope, domain) for domain in options)
    fault = f"is ambiguous: it could be {listed}" if options else "is not known"
    raise InputError(f"The range of '{name}' {fault}. Say which with 'on', in the long form of this entry.")


def _candidates(scope: Scope, name: str, usage: Usage) -> list[Domain]:
    return [*_as_argument(scope, name, usage), *_declared(scope, name, scope.known)]


def _unknowns(scope: Scope, names: Iterable[str]) -> list[Unknown]:
    return [scope.known[name] for name in names if isinstance(scope.known.get(name), Unknown)]


def _as_argument(scope: Scope, name: str, usage: Usage) -> list[Domain]:
    places = ((function, position) for variable, function, position in usage.bare if variable == name)
    return [u.domains[at] for own, at in places for u in _unknowns(scope, [own]) if at < len(u.domains)]


def _declared(scope: Scope, name: str, unknowns: Iterable[str]) -> list[Domain]:
    pairs = (pair for u in _unknowns(scope, unknowns) for pair in zip(u.labels, u.domains, strict=True))
    return [domain for label, domain in pairs if label == name]


def _same(first: Domain, second: Domain) -> bool:
    """Whether they are the same set, whatever hints they have for the grid."""
    return ends(first) == ends(second) if first.limits else first == second


def _distinct(domains: Iterable[Domain]) -> list[Domain]:
    kept: list[Domain] = []
    for domain in domains:
        if not any(_same(domain, other) for other in kept):
            kept.append(domain)
    return kept


def _describe(scope: Scope, domain: Domain) -> str:
    name = next((name for name, value in scope.known.items() if value is domain), None)
    return f'"{name}"' if name else f"[{', '.join(f'{float(limit):g}' for limit in span(domain))}]"
