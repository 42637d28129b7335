"""A summary's numbers, each with its estimated error where the run gives one."""

from typing import Any


class Estimated(float):
    """A number with its error. Arithmetic gives a plain float, so the error never passes to another number."""

    error: float

    @classmethod
    def of(cls, value: float, error: float) -> "Estimated":
        number = cls(value)
        number.error = abs(error)
        return number


def error_of(value: float) -> float | None:
    return value.error if isinstance(value, Estimated) else None


def with_errors(results: Any, errors: Any) -> Any:
    """Attach its error to each number. `errors` is shaped like `results`, but any part may be absent or null."""
    if isinstance(results, dict) and isinstance(errors, dict):
        return {key: with_errors(item, errors.get(key)) for key, item in results.items()}
    if isinstance(results, list) and isinstance(errors, list) and len(results) == len(errors):
        return [with_errors(item, error) for item, error in zip(results, errors, strict=True)]
    if isinstance(results, int | float) and isinstance(errors, int | float):
        return Estimated.of(results, errors)
    return results
