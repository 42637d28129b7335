"""Writes case-file.md from the schema in fem/case and fem/physics. Run it after changing a key or its description."""

import json
import re
from pathlib import Path

from fem.case.json_schema import json_schema

PAGE = Path(__file__).parent.joinpath("reference", "case-file.md")
OPENING = """\
# The case file

<!-- Written by docs/generate.py. Edit the descriptions in fem/case or fem/physics, and run it again. -->

A case is a TOML file. A value with a dimension is text with a [unit](input.md#units), such as `"2 mm"`, `"10 s"` or
`"37 degC"`. One marked † may also be a [table, a formula or a volume](models.md#values-that-vary),
though some may follow only time or only temperature.
A point is a list of lengths in the body's [coordinates](models.md#bodies). An unknown key is an error.

For completion and checks in an editor that reads JSON Schema, export it:

```sh
bioheat schema > case.schema.json
```

With a Taplo-based TOML editor, make `#:schema ./case.schema.json` the case's first line. The schema knows the keys and
their types, in lower case. `bioheat check CASE` also checks units, ranges and names.
"""
TYPES = {"string": "Text", "number": "A number", "integer": "A whole number", "boolean": "`true` or `false`"}
FAMILIAR = ("a length", "a time", "a temperature")  # shown once, in the opening, and not at each of their keys
SCHEMA = json_schema()


def code(value):
    return f"`{value:g}`" if isinstance(value, float) else f"`{json.dumps(value, ensure_ascii=False)}`"


def anchor(heading):
    return re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-")


def tables_at(path, node):
    """Return the heading of a key that holds tables, their path, and the kinds that they may be."""
    repeated = "items" in node
    if isinstance(node.get("additionalProperties"), dict):
        path, node = f"{path}.NAME", node["additionalProperties"]
    node = node.get("items", node)
    kinds = [option["$ref"].rpartition("/")[2] for option in node.get("anyOf", [node]) if "$ref" in option]
    return (f"`[[{path}]]`" if repeated else f"`[{path}]`"), path, tuple(kinds)


def described(node):
    if words := node.get("enum") or ("const" in node and [node["const"]]):
        return ", ".join(map(code, words))
    if "items" in node:
        first, *rest = described(node["items"] | {"examples": []}).split()[1:]
        return " ".join([f"A list of {first}s", *rest])
    if isinstance(node.get("additionalProperties"), dict):
        return f"For each name, {uncapitalised(described(node['additionalProperties']))}"
    varies = " †" * ("allOf" in node)
    if "number" in node["type"]:
        return f"A number{varies}"
    name = node["title"][0].upper() + node["title"][1:] if "title" in node else TYPES.get(str(node["type"]), "Text")
    examples = [] if "default" in node or node.get("title") in FAMILIAR else node.get("examples", [])
    return name + "".join(f", as {code(example)}" for example in examples) + varies


def uncapitalised(text):
    return text[0].lower() + text[1:]


def table_of(rows):
    """Return a Markdown table of the rows, without the columns that none of them fills."""
    columns = [column for column in zip(("Key", "Value", "Default", "Notes"), *rows, strict=True) if any(column[1:])]
    header, *lines = (f"| {' | '.join(row)} |" for row in zip(*columns, strict=True))
    return "\n".join([header, "|---" * len(columns) + "|", *lines, ""])


class Page:
    def __init__(self):
        self.parts, self.headings = [OPENING], {}

    def keys(self, path, section, names):
        """Add a table of keys, and return the tables below them that are new to the page."""
        rows, links, below = [], [], []
        for name in sorted(names, key=lambda name: name not in section.get("required", [])):
            node = section["properties"][name]
            heading, inner, kinds = tables_at(f"{path}.{name}".lstrip("."), node)
            if kinds and kinds not in self.headings:
                self.headings[kinds] = heading
                below.append((heading, inner, kinds))
            if kinds:
                link = f"[{self.headings[kinds]}](#{anchor(self.headings[kinds])})"
                value, default = link if self.headings[kinds] == heading else f"As {link}", ""
            else:
                value, default = described(node), code(node["default"]) if "default" in node else ""
            default = "Required" if name in section.get("required", []) else default
            if kinds and "description" not in node:
                links.append((link if value == link else f"`{name}` as {link}") + " (required)" * bool(default))
            else:
                rows.append((f"`{name}`", value, default, node.get("description", "")))
        if rows:
            self.parts.append(table_of(rows))
        if links:
            self.parts.append(f"Tables: {', '.join(links)}.\n")
        return below

    def prose(self, heading, section):
        self.parts += [f"{heading}\n", *([f"{section['description']}\n"] if "description" in section else [])]

    def table(self, heading, path, kinds):
        sections = [SCHEMA["$defs"][kind] for kind in kinds]
        first, level = sections[0], "###" if "." in path.replace(".NAME", "") else "##"
        shared = [k for k, node in first["properties"].items() if all(s["properties"].get(k) == node for s in sections)]
        self.prose(f"{level} {heading}", first if len(sections) == 1 else {})
        below = self.keys(path, first, shared) if shared else []
        for section in sections if len(sections) > 1 else []:
            by = "kind" if "kind" in section["properties"] else "model"
            words = section["properties"][by].get("enum") or [section["properties"][by]["const"]]
            self.prose(
                f"### `{by} = {json.dumps(words[0])}`" + "".join(f", {code(word)}" for word in words[1:]), section
            )
            if specific := [key for key in section["properties"] if key not in (*shared, by)]:
                below += self.keys(path, section, specific)
        for inner in below:
            self.table(*inner)


def case_file():
    page = Page()
    page.prose("## Top level", {})
    for table in page.keys("", SCHEMA, SCHEMA["properties"]):
        page.table(*table)
    return "\n".join(page.parts)


if __name__ == "__main__":
    PAGE.write_text(case_file(), encoding="utf-8")
