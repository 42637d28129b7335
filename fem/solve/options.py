"""PETSc's options database: our own choices of method, and the user's over them."""

import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from itertools import count
from typing import Any

from petsc4py import PETSc

from fem.errors import CaseError

Options = Mapping[str, Any]
DIRECT = ("lu", "cholesky", "redundant")  # the preconditioners that solve by themselves
NEWTON = ("snes_", "npc_")  # how the names of the options for Newton's method begin
_prefixes = count()


class UserOptions:
    """The `petsc_options` of one simulation. As in PETSc, None stands for a flag with no value."""

    def __init__(self, given: Options | None = None) -> None:
        if not isinstance(given or {}, Mapping):
            raise CaseError('petsc_options: give a dictionary, such as {"snes_monitor": None, "pc_type": "lu"}')
        self.all = {str(name).lstrip("-"): value for name, value in (given or {}).items()}
        self.newton = {name: value for name, value in self.all.items() if name.startswith(NEWTON)}
        self.linear = {name: value for name, value in self.all.items() if name not in self.newton}
        self._warned: set[str] = set()

    def over(self, methods: list[dict[str, Any]]) -> list[dict[str, Any]]:
        """Return the linear methods to try in turn. One that the user chooses is the only one, so that it is used."""
        if "pc_type" in self.linear:
            krylov = "preonly" if self.linear["pc_type"] in DIRECT else "gmres"
            return [{"ksp_type": krylov} | self.linear]
        return [method | self.linear for method in (methods[:1] if "ksp_type" in self.linear else methods)]

    @contextmanager
    def applied(self, options: Options) -> Iterator[str]:
        """Yield a new prefix under which the options stand, until their solver has read them."""
        prefix = f"bioheat{next(_prefixes)}_"
        database = PETSc.Options(prefix)
        for name, value in options.items():
            database[name] = value
        try:
            yield prefix
            is_read = PETSc.Options().used  # which, unlike the other methods, takes no account of a prefix
            self._warn_of_unused([name for name in options if name in self.all and not is_read(prefix + name)])
        except PETSc.Error as error:
            if not self.all:
                raise
            reason = next((line for line in reversed(str(error).splitlines()) if " at /" not in line), str(error))
            raise CaseError(f"petsc_options: PETSc refuses them: {reason.partition('] ')[2] or reason}") from None
        finally:
            for name in options:
                del database[name]

    def _warn_of_unused(self, names: list[str]) -> None:
        for name in (name for name in names if name not in self._warned):
            self._warned.add(name)
            warnings.warn(
                f'petsc_options: PETSc did not read "{name}"; check its spelling, and that it suits the method',
                RuntimeWarning,
                stacklevel=1,
            )
