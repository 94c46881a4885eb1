"""What a check found."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal
from unittest import SkipTest

from ieqframe.errors import IeqframeError


class NotApplicableError(SkipTest):
    """A check could not be made. Test runners take it as a skip."""


@dataclass(frozen=True)
class Check:
    """`detail` says what was compared, or gives the counterexample, or says why nothing was done."""

    subject: str
    name: str
    status: Literal["passed", "failed", "skipped"]
    detail: str


def require(condition: object, complaint: str) -> None:
    """An `assert` that `python -O` keeps."""
    if not condition:
        raise AssertionError(complaint)


def outcome(subject: str, name: str, test: Callable[[], str | None]) -> Check:
    """Run a test that returns what it compared, and fails as any test does."""
    try:
        return Check(subject, name, "passed", test() or "")
    except SkipTest as reason:
        return Check(subject, name, "skipped", str(reason))
    except (AssertionError, IeqframeError) as failure:
        return Check(subject, name, "failed", str(failure))
    except Exception as error:  # a plugin's own code may raise anything
        return Check(subject, name, "failed", f"{type(error).__name__}: {error}")
