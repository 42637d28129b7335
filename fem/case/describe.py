"""A resolved case in words and SI."""

from fem.case.model import Model
from fem.values.section import Amount, values_in
from fem.values.tree import Value

NUMBERED = (".labels", ".voltages")  # tables whose keys may be numbers, and are no places in a list


def _text(item: object) -> str:
    if isinstance(item, Amount):
        return f"{item:.8g} {item.unit}".removesuffix(" 1")
    if not isinstance(item, Value):
        return f"{item:g}" if isinstance(item, float) else str(item)
    if item.text:
        return item.text
    if item.node.operation == "table":
        (at, values), over = item.node.data, "s" if "t" in item.variables else "degC"
        rows = [f"{value:g} {item.unit} at {first:g} {over}" for first, value in zip(at, values, strict=True)]
        return "; ".join(rows if len(rows) <= 6 else [*rows[:3], f"… ({len(rows)} rows)", rows[-1]])
    return f"{item():.8g} {item.unit}".removesuffix(" 1")


def inputs(model: Model) -> list[tuple[str, str, str]]:
    """Return each input's key, its value with its unit, and its source if it came from the library."""
    rows: dict[str, list[str]] = {}
    for key, item in values_in(model.spec):
        if item != "" and not key.startswith(("limits", "format")):
            # The entries of a point or a list share a row.
            head, _, last = key.rpartition(".")
            rows.setdefault(head if last.isdigit() and not head.endswith(NUMBERED) else key, []).append(_text(item))
    return [(key, ", ".join(texts), model.citations.get(key, "")) for key, texts in rows.items()]
