"""All the properties of a kernel, for a test and for `ieqframe check`."""

from collections.abc import Callable
from functools import partial

from ieqframe.equations.kernel import Kernel
from ieqframe.errors import InputError, suggestion
from ieqframe.testing import declared, generated
from ieqframe.testing.probe import Probe
from ieqframe.testing.report import Check, outcome

_ALWAYS = {test.__name__: test for test in (generated.code, generated.derivatives, generated.finite)}
_DECLARED = {
    test.__name__: test
    for test in (
        declared.symmetric,
        declared.rotation_invariant,
        declared.mass_dimension,
        declared.sign,
        declared.reference,
    )
}
PROPERTIES = _ALWAYS | _DECLARED


def properties_of(kernel: Kernel) -> list[str]:
    """The names of the properties that a kernel is held to."""
    values = {name: getattr(kernel, name) for name in _DECLARED}
    return [*_ALWAYS, *(name for name, v in values.items() if not (v is None or v is False or v == ()))]


def check_property(probe: Probe, name: str) -> Check:
    return outcome(f"kernel {probe.kernel.name}", name, partial(PROPERTIES[name], probe))


def assert_kernel(
    kernel: Kernel, *properties: str, examples: int = 100, assuming: Callable[..., bool] | None = None
) -> None:
    """Raise `AssertionError`, with the smallest counterexamples, unless the kernel has its properties.

    properties: by default "code", "derivatives", "finite" and those that it declares, which are named
        as its attributes are. One that is named or declared and cannot be tested is a failure too.
    examples: how many sets of arguments each property is tried on. They are the same in every run.
    assuming: takes the kernel's arguments as numbers, and says whether they are to be tested.
    """
    if not isinstance(kernel, Kernel):
        raise InputError(f"Expected an instance of a Kernel, not {kernel!r}.")
    own = properties_of(kernel)
    for name in properties:
        if name not in PROPERTIES:
            raise InputError(f"A kernel has no property '{name}'.{suggestion(name, PROPERTIES)}")
        if name not in own:
            raise InputError(f"{kernel.name} does not declare '{name}'.")
    probe = Probe(kernel, examples, assuming)
    checks = [check_property(probe, name) for name in properties or own]
    may_skip = () if properties or all(check.status == "skipped" for check in checks) else _ALWAYS
    faults = [
        f"{check.name}: {'not tested, as ' * (check.status == 'skipped')}{check.detail}"
        for check in checks
        if check.status == "failed" or (check.status == "skipped" and check.name not in may_skip)
    ]
    if faults:
        raise AssertionError("\n  ".join([f"The kernel {kernel.name} fails:", *faults]))
