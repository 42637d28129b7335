"""Tables that come in several kinds, each with keys of its own."""

from collections.abc import Sequence
from functools import reduce
from importlib import import_module
from operator import or_
from typing import Annotated, Any, get_args

from pydantic import BeforeValidator, ValidationInfo

from fem.errors import choices
from fem.values.section import KeyProblem, Section


def listed(package: str, *names: str) -> tuple[Any, ...]:
    """Import classes from a package, each named as `module.Class`."""
    parts = [name.rpartition(".") for name in names]
    return tuple(getattr(import_module(f"{package}.{module}"), name) for module, _, name in parts)


def _keys(section: type[Section]) -> dict[str, bool]:
    """Return a section's keys, and whether each is required."""
    return {field.alias or name: field.is_required() for name, field in section.model_fields.items()}


def one_of_kinds(sections: Sequence[type[Section]], by: str = "kind") -> Any:
    """Return the type of a table that is read as the section which its key `by` names."""
    known = {word: section for section in sections for word in get_args(section.model_fields[by].annotation)}

    def pick(data: Any, info: ValidationInfo) -> Section:
        if not isinstance(data, dict):
            raise ValueError("give a table of keys and values here")
        given = {str(key).lower(): item for key, item in data.items()}
        if (word := str(given[by]).strip().lower() if by in given else None) not in known:
            problem = "missing" if word is None else f"{word!r} is not known"
            raise KeyProblem(by, f"{problem}; {choices(word, known)}")
        accepted = _keys(known[word])
        for key in (key for key in given if key not in accepted):
            if owners := [f'"{other}"' for other, section in known.items() if key in _keys(section)]:
                raise KeyProblem(key, f"unknown key here; it belongs to {by} = {' or '.join(owners)}")
        missing = [key for key, required in accepted.items() if required and key not in given]
        if missing and given.keys() <= accepted.keys():  # else a mistyped key is the likelier fault
            raise KeyProblem(missing[0], f'missing; it is needed by {by} = "{word}"')
        return known[word].model_validate(data, context=info.context)

    return Annotated[reduce(or_, sections), BeforeValidator(pick)]
