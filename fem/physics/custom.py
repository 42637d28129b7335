"""A user's own UFL terms."""

from collections.abc import Callable, Sequence

import ufl

from fem.case.values import Node
from fem.errors import CaseError, choices
from fem.physics.context import Context
from fem.physics.symbolic import of_time
from fem.solve.domain import Form, Measure


class Symbols:
    """What a user's term is written with: the temperature `T`, the test function `v`, `t`, `x` and the measures."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self.T, self.v, self.x, self.mesh = context.T, context.v, context.domain.x, context.domain.mesh
        self.t = of_time(context.equation, Node("variable", data="t"))

    def dx(self, *regions: str) -> Measure:
        """Over the named regions, or the whole body. It includes the 2πr or 4πr² of the coordinates."""
        domain = self._context.domain
        _known("region", regions, domain.regions)
        return domain.dx(regions or None, domain.degree + 2)

    def ds(self, boundary: str, *more: str) -> Measure:
        """Over the named boundaries."""
        domain = self._context.domain
        _known("boundary", (boundary, *more), list(domain.boundaries))
        return domain.ds([tag for name in (boundary, *more) for tag in domain.boundaries[name]], domain.degree + 2)


UserTerm = Callable[[Symbols], Form]


def _known(what: str, names: Sequence[str], known: list[str]) -> None:
    for name in names:
        if name not in known:
            raise CaseError(f'terms: there is no {what} "{name}"; {choices(name, known)}')


def add(context: Context, terms: Sequence[UserTerm]) -> None:
    for number, term in enumerate(terms):
        form = term(Symbols(context)) if callable(term) and not isinstance(term, ufl.Form) else None
        if not isinstance(form, ufl.Form) or form.arguments() != (context.v,):
            raise CaseError(
                f"terms[{number}]: give a function that returns the heat gained, as in lambda s: 1e4 * s.v * s.dx()"
            )
        for integral in form.integrals():
            context.add(("sources", f"terms[{number}]"), ufl.Form([integral]), symmetric=False)
