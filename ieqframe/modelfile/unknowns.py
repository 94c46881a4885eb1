"""The [unknowns] table."""

from ieqframe.errors import InputError
from ieqframe.modelfile.document import Keys
from ieqframe.modelfile.domains import HINTS, domains_of
from ieqframe.modelfile.schema import UnknownEntry
from ieqframe.modelfile.scope import Scope
from ieqframe.symbolic.domain import Product
from ieqframe.symbolic.parsing.tokens import canonical
from ieqframe.symbolic.unknowns import Unknown, unknowns_in


def add_unknowns(scope: Scope) -> dict[str, Unknown]:
    """The unknowns by their keys. All exist before any formula is read, since `outside` may use any."""
    unknowns = {
        key: _unknown(scope, ("unknowns", key), entry) for key, entry in scope.tables.unknowns.items()
    }
    scope.known.update({canonical(key.strip()): unknown for key, unknown in unknowns.items()})
    for key, unknown in unknowns.items():
        entry = scope.tables.unknowns[key]
        variables = {name: d.variable(name) for name, d in zip(entry.of, unknown.domains, strict=True)}
        for field in ("start", "weight", "outside"):
            if (text := getattr(entry, field)) is not None:
                keys = ("unknowns", key, field)
                formula = scope.scalar(keys, text, variables)
                if field != "outside" and (read := unknowns_in(formula)):
                    raise scope.document.error(keys, f"It must be known, but it reads '{read[0].name}'.")
                setattr(unknown, field, formula)
    return unknowns


def _unknown(scope: Scope, keys: Keys, entry: UnknownEntry) -> Unknown:
    with scope.document.at(*keys):
        if bool(entry.of) != (entry.on is not None):
            raise InputError("A function needs both 'of' and 'on', and a scalar neither.")
        for field in (*HINTS, "weight", "outside"):
            if not entry.of and field in entry.model_fields_set:
                raise InputError(f"'{field}' is for functions. Add 'of' and 'on', or remove it.")
        if "order" in entry.model_fields_set and entry.eigenvalues is None:
            raise InputError("'order' is for eigenvalues. Say how many with 'eigenvalues'.")
        domains = domains_of(scope, keys, entry.on, entry.of, entry) if entry.of else []
        return Unknown(
            keys[-1].strip(),
            Product(*domains) if domains else None,
            positive=entry.positive,
            logarithmic=entry.logarithmic,
            complex=entry.complex,
            minimum=None if entry.min is None else scope.number((*keys, "min"), entry.min),
            eigenvalues=scope.whole((*keys, "eigenvalues"), entry.eigenvalues) if entry.eigenvalues else None,
            order=entry.order,
            variables=" ".join(entry.of),
        )
