"""Refusing a system that has too few or too many equations, with a message that says which."""

from ieqframe.assembly.discrete import DiscreteSystem
from ieqframe.assembly.indices import check_lengths
from ieqframe.assembly.structure import Structure
from ieqframe.errors import InputError
from ieqframe.symbolic.domain import Domain, is_endless, is_index


def check_equations(structure: Structure) -> None:
    """What can be told before there is a grid."""
    check_lengths(structure.system)
    unknowns = structure.system.unknowns
    if not any(unknown.complex for unknown in unknowns):
        for block in [*structure.blocks, *(matching.block for matching in structure.matchings)]:
            if block.is_complex:
                raise InputError(
                    f"Equation {block.name} is complex, but no unknown is."
                    " Declare the unknown complex, or take the equation's real part."
                )
    functions = [unknown.name for unknown in unknowns if not all(map(_is_finite_index, unknown.domains))]
    ranging = [block for block in structure.blocks if block.points]
    if len(ranging) < len(functions):
        raise InputError(
            f"Too few equations: the unknown functions {', '.join(functions)} need {len(functions)}"
            f" with a free variable, and there {'is' if len(ranging) == 1 else 'are'} {len(ranging)}."
        )
    for unknown, allowed in structure.decays.items():
        if any(powers and powers.lowest > powers.highest for powers in allowed):
            raise InputError(
                f"No '{unknown.name}' with a convergent integral to infinity can match the known terms of its"
                " equation, which fall too slowly there. Check that both sides can agree at infinity."
            )


def _is_finite_index(domain: Domain) -> bool:
    return is_index(domain) and not is_endless(domain)


def check_square(problem: DiscreteSystem) -> None:
    excess = problem.root.size - problem.size
    if not excess:
        return
    structure = problem.space.structure
    amount, missing = "many" if excess > 0 else "few", structure.missing_conditions
    if missing and abs(excess) <= 2 * abs(missing) and not any(map(is_endless, structure.regions)):
        raise InputError(
            f"{miscounted(structure, missing)}"
            f" {'Remove one' if excess > 0 else 'Add one, such as a value at an end or a normalisation'}"
            f"{f' ({abs(missing)} in all)' if abs(missing) > 1 else ''}."
        )
    raise InputError(
        f"Too {amount} equations or conditions: on the grid they give {problem.root.size}"
        f" relations for {problem.size} values."
        " Each unknown function needs one equation over its whole domain, complex if it is complex,"
        " and each derivative needs one side condition."
    )


def miscounted(structure: Structure, missing: int) -> str:
    given = structure.given_conditions
    return (
        f"Too {'few' if missing > 0 else 'many'} conditions: the scalar unknowns and the derivatives need"
        f" {given + missing}, and there {'is' if given == 1 else 'are'} {given}."
    )
