"""A user's own UFL terms."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np
import ufl
from ufl.algorithms import expand_derivatives

from fem.errors import CaseError, choices
from fem.physics.forms import Forms
from fem.physics.forms.symbolic import of_time
from fem.physics.live import UserValues
from fem.solve.domain import Expression, Form, WeightedMeasure
from fem.values.live import LiveValue
from fem.values.tree import Node, Value
from meshes.arrays import Floats


class Symbols:
    """What a user's term is written with: the temperature `T`, the test function `v`, `t`, `x` and the measures."""

    def __init__(self, forms: Forms) -> None:
        self._forms = forms
        self.T, self.v, self.x, self.mesh = forms.T, forms.v, forms.domain.x, forms.domain.mesh
        self.t = of_time(forms.problem, Node("variable", data="t"))

    def dx(self, *regions: str) -> WeightedMeasure:
        """Return the measure of the named regions, or of the whole body, with the 2πr or 4πr² of the coordinates."""
        domain = self._forms.domain
        _known("region", regions, domain.regions)
        return domain.dx(regions or None, domain.degree + 2)

    def ds(self, boundary: str, *more: str) -> WeightedMeasure:
        """Return the measure of the named boundaries."""
        domain = self._forms.domain
        _known("boundary", (boundary, *more), list(domain.boundaries))
        return self._forms.ds([tag for name in (boundary, *more) for tag in domain.boundaries[name]])


UserTerm = Callable[[Symbols], Form]


def _known(what: str, names: Sequence[str], known: list[str]) -> None:
    for name in names:
        if name not in known:
            raise CaseError(f'terms: there is no {what} "{name}"; {choices(name, known)}')


def as_extensions(terms: Sequence[UserTerm]) -> list[Callable[[Forms], None]]:
    if callable(terms) or not isinstance(terms, Sequence):
        raise CaseError("terms: give a list of functions, even if it has only one")
    return [partial(_add, terms)] if terms else []


def _add(terms: Sequence[UserTerm], forms: Forms) -> None:
    for number, term in enumerate(terms):
        account = "sources", f"terms[{number}]"
        form = term(Symbols(forms)) if callable(term) and not isinstance(term, ufl.Form) else None
        if not isinstance(form, ufl.Form) or form.arguments() != (forms.v,):
            raise CaseError(
                f"terms[{number}]: give a function that returns the heat gained, as in lambda s: 1e4 * s.v * s.dx()"
            )
        if any(not forms.domain.holds(function) for function in form.coefficients()):
            raise CaseError(f"terms[{number}]: a function in it is on another mesh; make it on s.mesh")
        # The user may change a constant or a function between steps.
        for holder in (*form.constants(), *form.coefficients()):
            if holder is not forms.T and holder not in forms.problem.changing:
                forms.problem.may_change(holder, by_user=True)
                key = f"terms[{number}], {holder}"
                forms.problem.lagged.append(
                    UserValues(forms.domain, {key: Value(Node("live", data=LiveValue(holder)))})
                )
        for integral in form.integrals():
            for part in (ufl.Form([integral]), *_upwinded(forms, integral)):
                forms.add(account, part, symmetric=False)


def _upwinded(forms: Forms, integral: ufl.Integral) -> Iterator[Form]:
    """Yield what an integral gains where blood flows, and every term is tested with the upwinded function.

    The integrand is f v + g·∇v, so the strong form that the upwind part multiplies is f − ∇·g.
    """
    flowing = [region for region in forms.regions.values() if region.upwinding is not None]
    if not flowing or integral.integral_type() != "cell":
        return
    integrand, dim = expand_derivatives(integral.integrand()), forms.domain.dim

    def factor(value: float, gradient: Floats) -> Expression:
        return ufl.replace(integrand, {ufl.grad(forms.v): ufl.as_vector(gradient.tolist()), forms.v: ufl.as_ufl(value)})

    strong = factor(1.0, np.zeros(dim))
    for axis, direction in enumerate(np.eye(dim)):
        if ufl.domain.extract_domains(flux := factor(0.0, direction)):
            strong -= flux.dx(axis)
    for region in flowing:
        upwinded = expand_derivatives(forms.domain.indicator([region.name]) * strong * region.upwinding)
        if not isinstance(upwinded, ufl.classes.Zero):
            yield ufl.Form([integral.reconstruct(upwinded)])
