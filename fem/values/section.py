"""The table that all of a case's sections are, and the checks that every value in one passes."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

from pydantic import BaseModel, ConfigDict, ValidationInfo, model_validator

from fem.errors import choices
from fem.values.live import LiveValue
from fem.values.tree import Node, Range, constant, folded
from fem.values.units import ABSOLUTE_ZERO, Conversion, QuantityKind, quantity

ANY = Range()
POSITIVE = Range(0.0, open=True)
NOT_NEGATIVE = Range(0.0)
SHARE = Range(0.0, 1.0)
WARM = Range(ABSOLUTE_ZERO)


class KeyProblem(ValueError):
    """A fault that lies at `key`, counted from the table being checked."""

    def __init__(self, key: str, problem: str) -> None:
        super().__init__(problem)
        self.key = key

    def __reduce__(self) -> tuple[Any, ...]:
        return KeyProblem, (self.key, str(self))


@contextmanager
def blamed_on(key: str, caught: type[ValueError] = ValueError, prefix: str = "") -> Iterator[None]:
    """Turn an error in the block into a `KeyProblem` at `key`, unless it has a key already."""
    try:
        yield
    except KeyProblem:
        raise
    except caught as error:
        raise KeyProblem(key, f"{prefix}{error}") from None


class Section(BaseModel):
    """A table that refuses unknown keys, and takes keys and choices in any letter case."""

    model_config = ConfigDict(frozen=True, strict=True, defer_build=True, extra="forbid")

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            raise ValueError("give a table of keys and values here")
        fields = {field.alias or name: field for name, field in cls.model_fields.items()}
        tidy: dict[str, Any] = {}
        for written, value in data.items():
            key = str(written).lower()
            if key not in fields:
                raise KeyProblem(str(written), f"unknown key; {choices(key, fields)}")
            if key in tidy:
                raise KeyProblem(str(written), "given twice, in different letter case")
            if words := _words(fields[key].annotation):
                value = value.strip().lower() if isinstance(value, str) else value
                if value not in words:
                    raise KeyProblem(key, f'"{value}" is not known here; {choices(value, words)}')
            if int in (fields[key].annotation, *get_args(fields[key].annotation)) and _is_whole(value):
                value = int(value)
            tidy[key] = value
        return tidy

    def one_of(self, *keys: str, required: bool = True) -> None:
        given = [key for key in keys if getattr(self, key) is not None]
        if len(given) > 1:
            raise KeyProblem(given[1], f"give either {given[0]} or {given[1]}, not both")
        if required and not given:
            raise KeyProblem("", f"give {' or '.join(keys)}")


def _is_whole(value: Any) -> bool:
    """Return whether a value is a whole float, as TOML reads a count such as 1e6."""
    return isinstance(value, float) and value.is_integer()


def _words(annotation: Any) -> list[str]:
    options = [annotation, *get_args(annotation)]
    return [word for o in options if get_origin(o) is Literal for word in get_args(o) if isinstance(word, str)]


def values_in(part: Any, key: str = "") -> Iterator[tuple[str, Any]]:
    """Yield every single value below a part of a case, with its dotted key."""
    if isinstance(part, BaseModel):
        part = {field.alias or name: getattr(part, name) for name, field in type(part).model_fields.items()}
    if isinstance(part, dict | list):
        for name, item in part.items() if isinstance(part, dict) else enumerate(part):
            yield from values_in(item, f"{key}.{name}" if key else str(name))
    elif part is not None:
        yield key, part


class Amount(float):
    """A number in SI that knows its unit."""

    unit: str = ""


def located(name: object, info: ValidationInfo) -> Path:
    """Return the path of a file that the case names, and note it so that the case is stored with its inputs."""
    if not isinstance(name, str) or not name:
        raise ValueError("give the file's name in quotes")
    context = info.context or {}
    path = Path(context.get("folder", "."), Path(name.replace("\\", "/")).expanduser())
    context.setdefault("files", {})[name] = path
    return path


def check_range(numbers: Any, allowed: Range, unit: str) -> None:
    if (wrong := allowed.violation(numbers)) is not None:
        unit = "" if unit == "1" else f" {unit}"
        raise ValueError(f"{wrong:g}{unit} is not possible; it must be {allowed}{unit}")


def amount(text: object, wanted: QuantityKind, allowed: Range = ANY) -> Amount:
    if isinstance(text, LiveValue):
        raise ValueError(f"this cannot change during a run, so it takes no Constant or Function; give {wanted}")
    number, unit = quantity(text, wanted)
    check_range(number, allowed, unit)
    result = Amount(number)
    result.unit = unit
    return result


def converted(node: Node, convert: Conversion) -> Node:
    node = folded("*", constant(convert.scale), node)
    return folded("+", node, constant(convert.offset)) if convert.offset else node
