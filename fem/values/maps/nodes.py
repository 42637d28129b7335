"""The map within a value's expression, which also holds the conversion of its unit."""

from dataclasses import replace

from fem.values.tree import Node, Value, constant


def scale_of(value: Value) -> float:
    """Return what a map's value is, in SI, for each unit of its numbers."""
    return float(Value(swapped(value.node, constant(1.0)))())


def swapped(node: Node, volume: Node) -> Node:
    """Return an expression with another node in place of its map."""
    if node.operation == "volume":
        return volume
    return replace(node, parts=tuple(swapped(part, volume) for part in node.parts))
