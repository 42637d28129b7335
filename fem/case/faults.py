"""Where in a case a fault lies."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from pydantic import ValidationError

from fem.values.section import KeyProblem


@contextmanager
def under(key: str) -> Iterator[None]:
    """Prefix `key` to the key of any fault in the block, and turn pydantic's errors into `KeyProblem`s."""
    try:
        yield
    except KeyProblem as problem:
        raise KeyProblem(".".join(filter(None, [key, problem.key])), str(problem)) from None
    except ValidationError as invalid:
        error = invalid.errors()[0]
        cause = error.get("ctx", {}).get("error")
        path = [key, *(str(part) for part in error["loc"] if part != "[key]"), getattr(cause, "key", "")]
        raise KeyProblem(".".join(filter(None, path)), str(cause or _wording(error))) from None


def _wording(error: Any) -> str:
    if error["type"] == "missing":
        return "missing, and required here"
    if error["type"] == "list_type":
        return "give a list here: in square brackets, or with double brackets around the table's name"
    given = repr(error["input"])
    return f"{error['msg'].replace('Input should', 'must').replace('valid dictionary', 'table')}, not {given[:60]}"
