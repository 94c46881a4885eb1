"""An expression as an ordinary function, plus deltas in one of its variables."""

import math
from collections.abc import Iterable
from dataclasses import replace

import sympy

from ieqframe.assembly.distributions.context import Context, Delta
from ieqframe.assembly.distributions.restating import unrolled, with_signs
from ieqframe.assembly.distributions.transport import Flow, at_limit, split_at_singularity
from ieqframe.errors import InputError
from ieqframe.symbolic.derivatives import Ambiguous, Diff, weak_derivative
from ieqframe.symbolic.domain import Variable, fresh
from ieqframe.symbolic.expression import Expr, find, pointwise_derivative, subexpressions, transform
from ieqframe.symbolic.functions import Conjugate, ImaginaryPart, RealPart, Where
from ieqframe.symbolic.integrals import Binder, Integral, PrincipalValue, described, variables_of
from ieqframe.symbolic.places import Place
from ieqframe.symbolic.unknowns import Stored, unknowns_in


def ambiguity(variable: Variable, place: Place, context: str) -> InputError:
    return InputError(
        f"In {context}, the derivative of a jump at {variable.label} = {place.at} is multiplied by another"
        " jump there, or stands in a nonlinear function. That has no meaning."
        " Write it as the derivative of the whole product."
    )


class Calculus(Context):
    """The two parts depend on each other, as an integral of a delta is an ordinary function."""

    def regular(self, expression: Expr) -> Expr:
        """The ordinary function that an expression is, away from its deltas. Integrals take theirs in."""
        return self._regular(unrolled(expression))

    def deltas(self, expression: Expr, variable: Variable) -> list[Delta]:
        """Those inside the variable's range, one for each place and order."""
        return self._deltas(unrolled(expression), variable)

    def _regular(self, expression: Expr) -> Expr:
        done: dict[Expr, Expr] = {}

        def visit(part: Expr) -> Expr:
            if part not in done:
                if not self._may_hold_deltas(part):
                    done[part] = part
                elif isinstance(part, Binder):
                    done[part] = self._regular_binder(part.func(*part.args[:2], visit(part.args[2])))
                else:
                    done[part] = part.func(*map(visit, part.args))
            return done[part]

        return visit(expression)

    def _may_hold_deltas(self, part: Expr) -> bool:
        return bool(part.has(Diff) or (self.breaks and any(any(r.orders) for r in find(part, Stored))))

    def _regular_binder(self, binder: Expr) -> Expr:
        if not isinstance(binder, Binder):
            return binder
        inside, variable = self.inside(binder), binder.variables[0]
        if isinstance(binder, Diff):
            body = inside._regular(binder.body)
            if binder.point.is_number and not unknowns_in(body):
                inside._require_continuous(binder, body)
            return inside._slope(body, variable).xreplace({variable: binder.point})
        whole = binder.with_body(inside._regular(binder.body))
        return whole + inside._sifted(binder) if isinstance(binder, Integral) and binder.limits else whole

    def _require_continuous(self, derivative: Diff, body: Expr) -> None:
        """At an end of a domain the derivative is that from inside."""
        (variable,), point = derivative.variables, derivative.point
        if self.may_be_inside(point, variable) and self.sides(variable, Place(point)).jump(body) != 0:
            raise InputError(
                f"{described(derivative)} is infinite: it is the derivative of a jump, at the jump."
            )

    def _sifted(self, integral: Integral) -> Expr:
        """What the deltas of its integrand add to an integral."""
        (variable,), (lower, upper) = integral.variables, integral.limits
        terms = []
        for delta in self._deltas(integral.body, variable):
            if delta.weight.has(Ambiguous):
                raise ambiguity(variable, delta.place, described(integral))
            if delta.order == 0:
                forward, backward = (self.between(delta.place, *e) for e in ((lower, upper), (upper, lower)))
                terms.append(Where(forward, delta.weight, Where(backward, -delta.weight, sympy.S.Zero)))
        return sympy.Add(*terms)

    def _slope(self, expression: Expr, variable: Variable) -> Expr:
        """The derivative of a regular expression, away from its jumps."""
        plain, expression = sympy.Dummy(real=True), transform(expression, with_signs)
        # Each integral is replaced by its tangent, which leaves the chain rule to SymPy.
        tangents: dict[Expr, Expr] = {
            part: part + (plain - variable) * self._leibniz(part, variable)
            for part in subexpressions(expression, lambda part: not isinstance(part, Integral))
            if isinstance(part, Integral) and variable in variables_of(part)
        }
        return expression.xreplace({**tangents, variable: plain}).diff(plain).xreplace({plain: variable})

    def _leibniz(self, integral: Integral, variable: Variable) -> Expr:
        if isinstance(integral, PrincipalValue):
            return pointwise_derivative(integral, variable)
        if pieces := split_at_singularity(self, integral, variable):
            return sympy.Add(*(self._leibniz(piece, variable) for piece in pieces))
        terms = []
        for sign, limit in zip((-1, 1), integral.limits, strict=False):
            if variable in variables_of(limit):
                value = at_limit(self, integral, limit, -sign)
                if value.has(sympy.nan):
                    return self._transported(integral, variable)
                terms.append(sign * value * self._slope(limit, variable))
        if variable in variables_of(integral.body):
            terms.append(self._regular(integral.with_body(weak_derivative(integral.body, variable))))
        return sympy.Add(*terms)

    def _transported(self, integral: Integral, variable: Variable) -> Expr:
        """The derivative in a coordinate that moves with the limits, which needs no values there."""
        (bound,), body, inside = integral.variables, integral.body, self.inside(integral)
        flow = Flow(integral, variable, tuple(self._slope(limit, variable) for limit in integral.limits))
        with inside.stepping() as (near, step):
            slope = near._slope(flow.carried(step), step).xreplace({step: sympy.S.Zero})
        weak = weak_derivative(body, variable) + flow.velocity * weak_derivative(body, bound)
        return integral.with_body(slope + flow.dilation * body) + inside._sifted(integral.with_body(weak))

    def _deltas(self, part: Expr, variable: Variable) -> list[Delta]:
        if variable not in variables_of(part) or not self._may_hold_deltas(part):
            return []
        if isinstance(part, Diff):
            found = self._of_derivative(part, variable)
        elif isinstance(part, Binder):
            found = self._of_binder(part, variable)
        elif isinstance(part, Stored):
            found = self._of_read(part, variable)
        elif isinstance(part, Where):
            found = self._of_choice(part, variable)
        elif part.is_Mul:
            found = self._of_product(part.args, variable)
        elif part.is_Add:
            found = [delta for term in part.args for delta in self._deltas(term, variable)]
        elif isinstance(part, RealPart | ImaginaryPart | Conjugate):
            found = [replace(d, weight=part.func(d.weight)) for d in self._deltas(part.args[0], variable)]
        else:
            found = self._of_nonlinear(part.args, variable)
        return self.collected(found)

    def _of_nonlinear(self, arguments: Iterable[Expr], variable: Variable) -> list[Delta]:
        deltas = (delta for argument in arguments for delta in self._deltas(argument, variable))
        return [replace(delta, weight=Ambiguous.of(delta.weight)) for delta in deltas]

    def _of_read(self, read: Stored, variable: Variable) -> list[Delta]:
        for axis, moving in enumerate(read.arguments):
            jumping = self.breaks.get((read.function, axis), {}).values()
            if variable in variables_of(moving) and any(order < read.orders[axis] for order in jumping):
                bound = read.function.own_variables()[axis]
                arguments = (bound if index == axis else own for index, own in enumerate(read.arguments))
                lower = Stored(*read.differentiated(axis, -1).args[:2], *arguments)
                derivative = Diff(lower, sympy.Tuple(bound), sympy.Tuple(moving))
                return self._deltas(derivative, variable)
        return self._of_nonlinear(read.arguments, variable)

    def _of_choice(self, choice: Where, variable: Variable) -> list[Delta]:
        condition, *branches = choice.args
        found = self._of_nonlinear([condition], variable)
        for branch, shares in zip(branches, ((1, 0), (0, 1)), strict=True):
            mask = Where(self._regular(condition), *map(sympy.Integer, shares))
            found += [
                new for delta in self._deltas(branch, variable) for new in self._times(mask, delta, variable)
            ]
        return found

    def _of_product(self, factors: tuple[Expr, ...], variable: Variable) -> list[Delta]:
        each = {factor: self._deltas(factor, variable) for factor in factors}
        found = []
        for factor in filter(each.get, factors):
            rest = self._regular(sympy.Mul(*(other for other in factors if other != factor)))
            others = [delta.place.at for other in factors if other != factor for delta in each[other]]
            for delta in each[factor]:
                if any(
                    not (delta.place.at - at).is_number or self.coincide(delta.place.at, at) for at in others
                ):
                    found.append(replace(delta, weight=Ambiguous.of(delta.weight)))
                elif isinstance(factor, Stored) and all(own.order == 0 for own in each[factor]):
                    found += self._times(self._mean(rest, factor, delta.place, variable), delta, variable)
                else:
                    found += self._times(rest, delta, variable)
        return found

    def _mean(self, factor: Expr, read: Stored, place: Place, variable: Variable) -> Expr:
        """In f(u)·u′, which is the derivative of a function of u, the mean of f over the jump of u."""
        moving = [axis for axis, argument in enumerate(read.arguments) if variable in variables_of(argument)]
        value = read.differentiated(moving[0], -1)
        if len(moving) > 1 or not factor.has(value):
            return factor
        below, above = (self.sides(variable, place).limit(value, side) for side in (-1, 1))
        (share,) = fresh([Variable("share")])
        path = factor.xreplace({value: below + share * (above - below)})
        return Integral(path, sympy.Tuple(share), sympy.Tuple(0, 1))

    def _times(self, factor: Expr, delta: Delta, variable: Variable) -> list[Delta]:
        """f·δ⁽ⁿ⁾ is the sum over k of (−1)ᵏ·C(n, k)·f⁽ᵏ⁾(place)·δ⁽ⁿ⁻ᵏ⁾."""
        sides = self.sides(variable, delta.place)
        found: list[Delta] = []
        for k in range(delta.order + 1):
            factor = self._slope(factor, variable) if k else factor
            if sides.jump(factor) != 0:
                return [*found, Delta(delta.place, delta.order - k, Ambiguous.of(delta.weight))]
            weight = (-1) ** k * math.comb(delta.order, k) * sides.value(factor) * delta.weight
            found.append(Delta(delta.place, delta.order - k, weight))
        return found

    def _of_binder(self, binder: Binder, variable: Variable) -> list[Delta]:
        """A delta that moves with the bound variable is integrated away. The others are factors."""
        inside, bound = self.inside(binder), set(binder.variables)
        if isinstance(binder, Integral) and binder.limits:
            inside._require_bounded(binder, variable)
        found = []
        for delta in inside._deltas(binder.body, variable):
            if variables_of(delta.place.at) & bound or (
                delta.order and variable in variables_of(binder.args[2])
            ):
                raise InputError(f"Write the derivative in {described(binder)} outside of it.")
            weight = binder.with_body(delta.weight).xreplace({variable: delta.place.at})
            found.append(replace(delta, weight=weight))
        return found + self._of_nonlinear(binder.args[2], variable)

    def _require_bounded(self, integral: Integral, variable: Variable) -> None:
        """The derivative of a delta leaves a delta in another variable where it passes a jump or a limit."""
        for delta in self._deltas(integral.body, integral.variables[0]):
            if delta.order and variable in variables_of(delta.place.at):
                term = Where(self.between(delta.place, *integral.limits), delta.weight, sympy.S.Zero)
                if self.jumps(term, self.switches(term, variable), variable):
                    raise InputError(f"Write the derivatives in {described(integral)} outside of it.")

    def _of_derivative(self, derivative: Diff, variable: Variable) -> list[Delta]:
        (bound,), point = derivative.variables, derivative.point
        inside = self.inside(derivative)
        body = inside._regular(derivative.body)
        switched = sympy.Tuple(*inside.switches(body, bound))
        found = self._of_nonlinear([point], variable)
        if variable not in variables_of(derivative.body):
            # By the chain rule, this is a derivative by the variable itself.
            rule = {bound: self._regular(point)}
            inner = self._deltas(derivative.body.xreplace(rule), variable)
            deltas = [replace(delta, order=delta.order + 1) for delta in inner]
            deltas += self.jumps(body.xreplace(rule), switched.xreplace(rule), variable)
            factor = 1 / self._slope(rule[bound], variable)
            return found + [new for delta in deltas for new in self._times(factor, delta, variable)]
        return found + self._of_partial_derivative(derivative, body, switched, variable)

    def _of_partial_derivative(
        self, derivative: Diff, body: Expr, switched: Expr, variable: Variable
    ) -> list[Delta]:
        """A step in its point moves the places, and changes the weights. `body` is the regular part."""
        with self.stepping() as (near, step):
            rule = {derivative.variables[0]: self._regular(derivative.point) + step}
            inner = near._deltas(derivative.body.xreplace(rule), variable)
            deltas = [replace(delta, weight=near._slope(delta.weight, step)) for delta in inner]
            jumps = near.jumps(body.xreplace(rule), switched.xreplace(rule), variable)
            for delta in [*(replace(delta, order=delta.order + 1) for delta in inner), *jumps]:
                deltas.append(replace(delta, weight=-delta.weight * near._slope(delta.place.at, step)))
        rest = {step: sympy.S.Zero}
        return [Delta(d.place.xreplace(rest), d.order, d.weight.xreplace(rest)) for d in deltas]
