"""Least-squares fits of an expression to data: SciPy's trust-region method, finished by Newton's."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import sympy
from numpy.typing import ArrayLike

from ieqframe.arrays import Array
from ieqframe.codegen.numpy_backend import Compiled
from ieqframe.errors import ConvergenceError, InputError
from ieqframe.symbolic.expression import Expr, as_expression
from ieqframe.symbolic.functions import normalised

_LARGEST_CONDITION = 1e10
_POLISHING_STEPS = 30
_NEAR = 1e-8
"""A step that moves the curve by so little, relative to the data, leaves the rest to Newton's method."""


@dataclass(frozen=True, eq=False)
class Fit:
    """`fit[a]` is the value of a parameter, or of an expression in the parameters; `fit(x)` is the curve.

    chi2: the sum of the squared residuals, each divided by its `sigma` if one was given.
    covariance: of the parameters, in their order. Without `sigma` the scatter about the curve sets its
        scale, so it is NaN when there are only as many points as parameters.
    """

    expression: Expr
    variable: Expr
    values: dict[Expr, float]
    covariance: Array
    chi2: float
    degrees_of_freedom: int

    def __getitem__(self, quantity: Expr) -> float:
        return float(self._evaluate([self._of_parameters(quantity)])[0])

    def error(self, quantity: Expr) -> float:
        """The standard uncertainty of a parameter or of an expression in them, correlations included."""
        quantity = self._of_parameters(quantity)
        gradient = self._evaluate([quantity.diff(parameter) for parameter in self.values])
        return float(np.sqrt(np.abs(gradient @ self.covariance @ gradient)))

    def __call__(self, x: ArrayLike) -> Any:
        places = np.asarray(x, dtype=float)
        curve = Compiled([self.expression], [self.variable, *self.values])
        (values,) = curve(places.ravel(), *_columns(list(self.values.values())))
        return values.reshape(places.shape)[()]

    def _of_parameters(self, quantity: Expr) -> Expr:
        quantity = normalised(quantity)
        _require_known(quantity, list(self.values))
        return quantity

    def _evaluate(self, expressions: list[Expr]) -> Array:
        return np.concatenate(Compiled(expressions, list(self.values))(*_columns(list(self.values.values()))))


def fit(
    expression: Expr,
    variable: Expr,
    x: ArrayLike,
    y: ArrayLike,
    *,
    start: Mapping[Expr, float],
    sigma: ArrayLike | None = None,
) -> Fit:
    """Fit `expression`, a function of `variable`, to the points (x, y).

    start: each parameter's symbol, with a first guess.
    sigma: the standard deviation of y, one for all points or one each. Without it, all weigh the same.

    The minimum is found to rounding, so that a fitted value can be an output with an error estimate.
    """
    expression = normalised(as_expression(expression))
    parameters = list(start)
    if not parameters or not all(isinstance(symbol, sympy.Symbol) for symbol in [variable, *parameters]):
        raise InputError(
            "A fit needs a SymPy symbol for its variable, and one for each parameter in 'start'."
        )
    _require_known(expression, [variable, *parameters])
    misfit = _Misfit(expression, variable, parameters, *_points(x, y, sigma, len(parameters)))
    guess = np.array([start[parameter] for parameter in parameters], dtype=float)
    if not (np.isfinite(misfit.residuals(guess)).all() and np.isfinite(misfit.jacobian(guess)).all()):
        raise InputError(f"{expression} or a derivative of it is not finite at 'start'.")

    with np.errstate(all="ignore"):
        best = misfit.polished(misfit.descended(guess))
    chi2, freedom = float(np.sum(misfit.residuals(best) ** 2)), len(misfit.y) - len(parameters)
    variance = 1.0 if sigma is not None else chi2 / freedom if freedom else np.nan
    inverse = misfit.pseudoinverse(best)
    values = dict(zip(parameters, best.tolist(), strict=True))
    return Fit(expression, variable, values, variance * inverse @ inverse.T, chi2, freedom)


class _Misfit:
    """The weighted residuals as a function of the parameters."""

    def __init__(
        self, form: Expr, variable: Expr, parameters: list[Expr], x: Array, y: Array, sigma: Array
    ) -> None:
        self.form, self.x, self.y, self.sigma = form, x, y, sigma
        self._value, self._slopes, self._curvatures = _with_derivatives(form, variable, *parameters)

    def _weighted(self, function: Compiled, values: Array) -> Array:
        weighted: Array = np.column_stack(function(self.x, *_columns(values))) / self.sigma[:, None]
        return weighted

    def residuals(self, values: Array) -> Array:
        residuals: Array = self._weighted(self._value, values)[:, 0] - self.y / self.sigma
        return residuals

    def jacobian(self, values: Array) -> Array:
        return self._weighted(self._slopes, values)

    def pseudoinverse(self, values: Array) -> Array:
        jacobian = self.jacobian(values)
        scales = np.linalg.norm(jacobian, axis=0)
        is_scaled = np.isfinite(scales).all() and scales.all()
        if not is_scaled or np.linalg.cond(jacobian / scales) > _LARGEST_CONDITION:
            raise ConvergenceError(
                f"The data do not determine every parameter of {self.form}.",
                "Fix one of them, or give a better 'start'.",
                status="singular",
                iterate=values,
            )
        inverse: Array = np.linalg.pinv(jacobian / scales) / scales[:, None]
        return inverse

    def descended(self, guess: Array) -> Array:
        """Near a minimum. SciPy takes long to import, and is not needed where it would damp no step."""
        with suppress(ConvergenceError):
            return self._undamped(guess)
        from scipy.optimize import least_squares

        stopping = {"ftol": 1e-12, "xtol": 1e-12, "gtol": None, "max_nfev": 2000}
        return np.asarray(least_squares(self.residuals, guess, self.jacobian, x_scale="jac", **stopping).x)

    def _undamped(self, values: Array) -> Array:
        """Gauss–Newton, while each step is shorter than the parameters and gains about what it promises."""
        residuals, size = self.residuals(values), np.linalg.norm(self.y / self.sigma)
        for _ in range(_POLISHING_STEPS):
            jacobian, step = self.jacobian(values), self.pseudoinverse(values) @ residuals
            scales, promised = np.linalg.norm(jacobian, axis=0), np.sum((jacobian @ step) ** 2)
            if promised <= (_NEAR * size) ** 2:
                return values
            following = self.residuals(values - step)
            is_short = np.linalg.norm(scales * step) <= np.linalg.norm(scales * values)
            if not (is_short and residuals @ residuals - following @ following > promised / 4):
                break
            values, residuals = values - step, following
        raise ConvergenceError("The steps need damping.")

    def polished(self, values: Array) -> Array:
        """Newton's method on the gradient of χ². Comparing values of χ² gives only half the digits."""
        size, previous = np.linalg.norm(self.y / self.sigma), np.inf
        for _ in range(_POLISHING_STEPS):
            residuals, inverse = self.residuals(values), self.pseudoinverse(values)
            curvature = (residuals @ self._weighted(self._curvatures, values)).reshape(len(values), -1)
            # Divided through by JᵀJ, whose condition would be the square of the Jacobian's.
            hessian = np.eye(len(values)) + inverse @ (inverse.T @ curvature)
            if not np.isfinite(hessian).all() or np.linalg.eigvals(hessian).real.min() <= 0:
                break
            step = np.linalg.solve(hessian, inverse @ residuals)
            change = float(np.linalg.norm(self.jacobian(values) @ step))
            if change >= previous / 2:
                if change <= 1e-10 * size:
                    return values
                if change > previous:
                    break
            values, previous = values - step, change
            if change <= 1e-16 * size:
                return values
        raise ConvergenceError(
            f"The fit of {self.form} found no minimum.",
            "Give a better 'start', or try another form.",
            iterate=values,
        )


@lru_cache(maxsize=8)
def _with_derivatives(form: Expr, variable: Expr, *parameters: Expr) -> list[Compiled]:
    """The form, its slopes and its curvatures. An output is fitted several times for its error."""
    slopes = [form.diff(parameter) for parameter in parameters]
    curvatures = [slope.diff(parameter) for slope in slopes for parameter in parameters]
    return [Compiled(own, [variable, *parameters]) for own in ([form], slopes, curvatures)]


def _points(
    x: ArrayLike, y: ArrayLike, sigma: ArrayLike | None, parameters: int
) -> tuple[Array, Array, Array]:
    if any(np.iscomplexobj(column) for column in (x, y)):
        raise InputError("A fit takes real data.")
    xs, ys, sigmas = (np.asarray(column, dtype=float) for column in (x, y, 1.0 if sigma is None else sigma))
    if xs.ndim != 1 or xs.shape != ys.shape or sigmas.shape not in ((), xs.shape):
        raise InputError("A fit needs x, y and sigma as lists of the same length.")
    if not all(np.isfinite(column).all() for column in (xs, ys, sigmas)) or (sigmas <= 0).any():
        raise InputError("A fit needs finite data, and a positive sigma.")
    if len(xs) < parameters:
        raise InputError(f"{len(xs)} point(s) cannot determine {parameters} parameters.")
    return xs, ys, np.broadcast_to(sigmas, xs.shape)


def _require_known(expression: Expr, symbols: list[Expr]) -> None:
    if strangers := sorted(map(str, expression.free_symbols - set(symbols))):
        raise InputError(f"'{strangers[0]}' is not a parameter of the fit: those are the keys of 'start'.")


def _columns(values: Array | list[float]) -> Array:
    return np.asarray(values, dtype=float)[:, None]
